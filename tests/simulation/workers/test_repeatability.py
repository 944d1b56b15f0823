"""The answer and the calls repeat bit for bit, whoever makes the calls."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from sbfgs_cli import minimize
from tests.support.processes import same_answer


def solve(has_gradients, **options):
    """The result, and the calls in sorted order."""
    log = Path("calls.log").resolve()

    def box(centre):
        def simulate(x):
            with log.open("a") as file:
                file.write(f"{centre} {x.tobytes().hex()}\n")
            value = np.cosh(x - centre).sum() + x[0] * x[1] / 2
            return (value, np.sinh(x - centre) + x[::-1] / 2) if has_gradients else value

        return {"fun": simulate, "jac": has_gradients, "variables": [centre, centre + 1]}

    result = minimize(None, [2, 1, 3], unknown=[box(0), box(1)], options=options)
    calls = sorted(log.read_text().splitlines())
    log.unlink()
    return result, calls


@pytest.mark.parametrize("has_gradients", [True, False], ids=["gradients", "values"])
def test_alone_on_processes_and_on_threads(has_gradients):
    first, first_calls = solve(has_gradients)
    assert first.success
    with ThreadPoolExecutor(3) as pool:
        for options in ({}, {"workers": 2}, {"scheduler": pool}):
            result, calls = solve(has_gradients, **options)
            assert same_answer(result, first)
            assert calls == first_calls


def test_the_first_points_around_the_start_run_side_by_side():
    # The limit only keeps a failure from hanging.
    meeting, calls, met = threading.Barrier(3, timeout=60), [], []

    def simulate(x):
        calls.append(x)
        if np.count_nonzero(x - 2) == 1 and len(calls) <= 4:
            meeting.wait()
            met.append(x)
        return np.cosh(x - 1).sum()

    with ThreadPoolExecutor(3) as pool:
        minimize(simulate, [2, 2, 2], options={"scheduler": pool, "max_iter": 0})
    assert len(met) == 3
