"""Resuming a solve that runs batches."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from sbfgs_cli import minimize
from tests.support.processes import eventually, same_answer

# The fifth call hangs, so the others of its round finish before it.
SCRIPT = """
import itertools, time
from concurrent.futures import ThreadPoolExecutor
import numpy as np
from sbfgs_cli import minimize

turns = itertools.count(1)

def bowl(x):
    if next(turns) == 5:
        time.sleep(600)
    return np.cosh(x - 1).sum() + x[0] * x[1] / 2

bowl.journal_identity = "bowl"
options = {"scheduler": ThreadPoolExecutor(4), "batch": "auto", "journal": "calls.db"}
minimize(bowl, [3.0, 2.0], options=options)
"""


def bowl(x):
    return np.cosh(x - 1).sum() + x[0] * x[1] / 2


bowl.journal_identity = "bowl"


def recorded():
    try:
        with closing(sqlite3.connect("file:calls.db?mode=ro", uri=True)) as database:
            return database.execute("SELECT count(*) FROM calls").fetchone()[0]
    except sqlite3.Error:
        return 0


def test_a_kill_in_mid_round_loses_no_run_and_auto_keeps_its_batch():
    with subprocess.Popen([sys.executable, "-c", SCRIPT]) as process:
        try:
            assert eventually(lambda: recorded() == 6)
        finally:
            os.kill(process.pid, signal.SIGKILL)
    with ThreadPoolExecutor(2) as pool:
        options = {"scheduler": pool, "batch": "auto", "journal": "calls.db", "report": "r.json"}
        resumed = minimize(bowl, [3.0, 2.0], options=options)
    report = json.loads(Path("r.json").read_text())
    assert (report["batch"], report["replayed_calls"]) == (4, 6)
    assert resumed.status == 0
    assert same_answer(resumed, minimize(bowl, [3.0, 2.0], options={"batch": 4}))
