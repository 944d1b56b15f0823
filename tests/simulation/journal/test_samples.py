"""Solves with kriging models: resuming exactly, and learning from the calls of another path."""

import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der

from sbfgs_cli import minimize
from tests.support.processes import same_answer

EACH_REGIME = pytest.mark.parametrize("has_gradients", [True, False], ids=["gradients", "values"])
SCRIPT = """
import os, signal
import numpy as np
import sbfgs_cli

def simulate(x):
    with open("begun.log", "a+") as log:
        print(x.tolist(), file=log, flush=True)
        log.seek(0)
        if len(log.readlines()) in (3, 10):  # among the first points, and among the steps
            os.kill(os.getpid(), signal.SIGKILL)
    return np.cosh(x - 2).sum() + x[0] * x[1] / 4

simulate.journal_identity = "v1"
result = sbfgs_cli.minimize(simulate, [0.5, 1.0, 3.0], options={"journal": "calls.db"})
assert result.success
"""


def valley(x):
    with open("calls.log", "a") as log:
        print(x.tolist(), file=log)
    return 1 + rosen(x)


valley.journal_identity = "valley"


def solve(start, has_gradients, **options):
    """The result, and the calls that were really made."""
    Path("calls.log").write_text("")
    result = minimize(valley, start, jac=rosen_der if has_gradients else None, options=options)
    return result, Path("calls.log").read_text().splitlines()


def test_a_killed_solve_without_gradients_repeats_only_the_calls_in_flight():
    Path("script.py").write_text(SCRIPT)
    statuses = [subprocess.run([sys.executable, "script.py"]).returncode for _ in range(3)]
    begun = Path("begun.log").read_text().splitlines()
    assert statuses == [-9, -9, 0]
    assert (begun[2], begun[9]) == (begun[3], begun[10])
    assert len(set(begun)) == len(begun) - 2


@EACH_REGIME
def test_a_solve_that_resumes_twice_makes_the_calls_of_an_unbroken_one(has_gradients):
    whole, calls = solve([0.5, 1.5], has_gradients)
    parts = [
        solve([0.5, 1.5], has_gradients, journal="calls.db", max_evals=n) for n in (2, 7, None)
    ]
    assert [call for _, made in parts for call in made] == calls
    assert same_answer(parts[-1][0], whole)


@EACH_REGIME
def test_after_a_new_start_the_unused_calls_save_new_ones(has_gradients):
    solve([-1.2, 1], has_gradients, journal="calls.db")
    _, unaided = solve([-0.8, 1.4], has_gradients)
    result, aided = solve([-0.8, 1.4], has_gradients, journal="calls.db")
    assert result.success
    assert_allclose(result.x, 1, atol=1e-3)
    assert len(aided) < len(unaided)

    replayed, calls = solve([-0.8, 1.4], has_gradients, journal="calls.db")
    assert same_answer(replayed, result)
    assert not calls
