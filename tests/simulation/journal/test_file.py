import os
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import sbfgs_cli.pyomo_plugin  # noqa: F401
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.simulation.journal import locks
from sbfgs_cli.simulation.journal import records as journal
from tests.support.algebra import total, variables
from tests.support.command import read_sol
from tests.support.gateways import ask, journalled, root
from tests.support.library import bowl, fussy, library, logged_calls, solve, wave, write

x, y = variables(2)
MODEL = (fussy("error", x) + 10 * (x + 3) ** 2 + wave(x, y) + y**2, [2, 1])


def alter(*statements):
    with closing(sqlite3.connect("calls.db", isolation_level=None)) as database:
        return [database.execute(statement).fetchall() for statement in statements]


def test_a_solve_resumes_under_other_limits_and_repeats_no_call():
    whole, calls = solve(*MODEL), logged_calls()
    assert solve(*MODEL, "journal=calls.db", "max_evals=4")["status"] == "evaluation_limit"
    resumed = solve(*MODEL, "journal=calls.db")
    assert logged_calls() == calls
    assert resumed["x"] == whole["x"]
    assert resumed["unknown_evaluations"] == whole["unknown_evaluations"]

    replayed = solve(*MODEL, "journal=calls.db", "workers=2")
    assert (replayed["x"], replayed["replayed_calls"]) == (whole["x"], len(calls))
    assert (replayed["calls"], logged_calls()) == (0, [])


def test_the_format_is_as_documented():
    solve(bowl(x), [1], "journal=calls.db", "max_iter=0")
    [[row], version] = alter("SELECT * FROM calls", "PRAGMA user_version")
    assert row == (
        0,
        1,
        *(v if v is None else np.array(v, "<f8").tobytes() for v in (1, None, 4, -4, [])),
    )
    assert version == [(1,)]


def test_a_failure_at_the_start_is_not_recorded():
    for _ in range(2):
        assert solve(fussy("error", x), [-1], "journal=calls.db")["calls"] == 1


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ("library", "written for another library"),
        ("PRAGMA user_version = 2", "it has format 2"),
        ("PRAGMA application_id = 1", "another program's database"),
        ("UPDATE calls SET slopes = x''", "a record is damaged"),
        ("UPDATE calls SET outputs = x'000000000000f87f'", "a record is damaged"),
        (
            "CREATE TRIGGER t AFTER INSERT ON calls BEGIN SELECT 1; END",
            "calls is missing or altered",
        ),
        ("text", "not a database"),
    ],
)
def test_a_journal_that_does_not_fit_is_refused_and_left_alone(sbfgs, change, complaint):
    solve(bowl(x) + x**2, [0], "journal=calls.db")
    if change == "text":
        Path("calls.db").write_text("notes that are worth keeping")
    elif " " in change:
        alter(change)
    before = Path("calls.db").read_bytes()
    model = write(bowl(x) + x**2, [0])
    functions = library(5.0) if change == "library" else library()
    assert complaint in sbfgs(model, "-i", functions, "journal=calls.db").refusal
    assert Path("calls.db").read_bytes() == before


def test_a_full_disk_is_reported_and_the_best_point_written(monkeypatch):
    put = journal.Journal.put

    def put_on_a_small_disk(self, *record):
        self._database.run("PRAGMA max_page_count = 1")  # no more than it has
        put(self, *record)

    monkeypatch.setattr(journal.Journal, "put", put_on_a_small_disk)
    # A page holds the calls of a few points.
    boxes = total(bowl(v) ** 2 for v in variables(30))
    report = solve(boxes, np.linspace(5, 9, 30), "journal=calls.db")
    assert "cannot write the journal calls.db: database or disk is full" in report["message"]
    assert read_sol("model.sol").code == 420
    assert report["objective"] < report["history"][0]["objective"]


def test_a_callback_may_count_its_calls_but_not_change_its_data():
    calls, data = [], {"centre": 3.0}

    def fgh(args, *_):
        calls.append(args[0])
        return (args[0] - data["centre"]) ** 4, [4 * (args[0] - data["centre"]) ** 3], None

    def solve_afresh(**options):
        m = pyo.ConcreteModel()
        m.x, m.u = pyo.Var(initialize=0), pyo.ExternalFunction(fgh=fgh)
        m.cost = pyo.Objective(expr=m.x**2 + m.u(m.x))
        return pyo.SolverFactory("sbfgs").solve(m, options={"journal": "calls.db", **options})

    solve_afresh(max_evals=3)
    assert solve_afresh().solver.replayed_calls == 3
    assert len(calls) - 1 == len(set(calls)) > 3
    data["centre"] = 4.0
    with pytest.raises(ValueError, match="other code or data"):
        solve_afresh()


SCRIPT = """
import os, signal
import numpy as np
import sbfgs_cli

PLACES = {"north", "south", "east", "west"}

def simulate(x):
    with open("begun.log", "a+") as log:
        print(x.tolist(), file=log, flush=True)
        log.seek(0)
        if len(log.readlines()) == 4:
            os.kill(os.getpid(), signal.SIGKILL)
    return np.cosh(x - len(PLACES)).sum(), np.sinh(x - len(PLACES))

assert sbfgs_cli.minimize(simulate, [0.0, 1.0], jac=True, options={"journal": "calls.db"}).success
"""


def test_after_a_kill_only_the_call_in_flight_and_the_check_are_repeated():
    Path("script.py").write_text(SCRIPT)
    statuses = [subprocess.run([sys.executable, "script.py"]).returncode for _ in range(2)]
    begun = Path("begun.log").read_text().splitlines()
    assert statuses == [-9, 0]
    assert begun[2:4] == begun[4:6]
    assert len(set(begun)) == len(begun) - 2


def replays(*functions, **options):
    with journalled(*functions, **options) as gateway:
        with suppress(EvaluationError):
            ask(gateway, (0, 4))
        return gateway.budget.replayed_calls


def test_a_library_that_is_rebuilt_after_loading_is_refused(sbfgs):
    arguments = write(bowl(x), [0]), "-i", shutil.copy(library(), "f.so"), "journal=calls.db"
    assert sbfgs(*arguments).status == 0
    os.replace(shutil.copy(library(5.0), "new.so"), "f.so")
    assert "f.so has changed since this process loaded it" in sbfgs(*arguments).refusal


@pytest.mark.parametrize("trouble", ["hang", "kill"])
def test_a_time_out_or_a_killed_worker_is_no_lasting_failure(trouble):
    def simulate(x):
        if os.path.exists("hang"):
            time.sleep(600)
        if os.path.exists("kill"):
            os.kill(os.getpid(), signal.SIGKILL)
        return 2.0, [0.25]

    Path(trouble).touch()
    limit = 0.01 if trouble == "hang" else 600
    failing = pytest.raises(EvaluationError, match="at the second attempt too")
    with journalled(simulate, call_timeout=limit) as gateway, failing:
        ask(gateway, (0, 4))
    Path(trouble).unlink()
    with journalled(simulate) as gateway:
        assert ask(gateway, (0, 4)) == [2]


@pytest.mark.parametrize("handler", [signal.default_int_handler, lambda *_: None], ids=range(2))
def test_a_call_that_a_signal_cut_short_is_no_lasting_failure(handler):
    def simulate(x):
        if os.path.exists("impatient"):
            with suppress(KeyboardInterrupt):
                signal.raise_signal(signal.SIGINT)
            return np.nan
        return root(x)

    Path("impatient").touch()
    expected = Stop if handler is signal.default_int_handler else EvaluationError
    before = signal.signal(signal.SIGINT, handler)
    try:
        with journalled(simulate) as gateway, pytest.raises(expected):
            ask(gateway, (0, 4))
    finally:
        assert signal.signal(signal.SIGINT, before) is handler
    Path("impatient").unlink()
    with journalled(simulate) as gateway:
        assert ask(gateway, (0, 4)) == [2]


def test_a_reader_is_waited_for(monkeypatch):
    with journalled(root) as gateway, closing(sqlite3.connect("calls.db")) as reader:
        ask(gateway, (0, 1), (0, 2), (0, 3))
        rows = reader.execute("SELECT * FROM calls")
        rows.fetchone()
        monkeypatch.setattr(locks.time, "sleep", lambda _: rows.close())
        ask(gateway, (0, 4))
    assert replays(root) == 1


def test_a_writer_is_waited_for(monkeypatch):
    with journalled(root) as gateway, closing(sqlite3.connect("calls.db")) as writer:
        writer.execute("BEGIN IMMEDIATE")
        monkeypatch.setattr(locks.time, "sleep", lambda _: writer.rollback())
        ask(gateway, (0, 4))
        assert not writer.in_transaction
    assert replays(root) == 1


def test_solves_that_start_together_share_a_new_journal():
    together = threading.Barrier(3)

    def begin(x):
        together.wait()
        with journalled(root) as gateway:
            return ask(gateway, (0, 1), (0, x))

    with ThreadPoolExecutor(3) as pool:
        for _ in range(5):
            assert list(pool.map(begin, (4, 9, 16))) == [[1, 2], [1, 3], [1, 4]]
            assert alter("SELECT count(*) FROM calls") == [[(4,)]]
            Path("calls.db").unlink()


def test_each_call_is_synced_into_the_main_file():
    with journalled(root) as gateway:
        ask(gateway, (0, 4))
        assert gateway._dispatcher.journal._database.run("PRAGMA synchronous") == [(3,)]  # EXTRA
        shutil.copy("calls.db", "copy.db")
    os.replace("copy.db", "calls.db")
    assert replays(root) == 1
