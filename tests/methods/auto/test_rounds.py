"""Rounds of several trial points: what they save, and what they must not change."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from sbfgs_cli import Simulation, minimize
from tests.support.processes import same_answer

START, SOLUTION = [3.0, 0.5], [1.0, 2.0]


def valley(x):
    return 1 + np.cosh(x[0] - 1) + (x[1] - 2 * x[0]) ** 2


def valley_gradient(x):
    return np.array([np.sinh(x[0] - 1), 0]) + 2 * (x[1] - 2 * x[0]) * np.array([-2, 1])


def solve(simulate=valley, start=START, arguments=None, **options):
    """The result, and the points that were run."""
    runs = []

    def logged(x):
        runs.append(tuple(x))
        return simulate(x)

    return minimize(logged, start, options=options, **(arguments or {})), runs


@pytest.mark.parametrize("jac", [None, valley_gradient], ids=["values", "gradients"])
def test_a_batch_takes_fewer_rounds_and_more_runs(jac):
    alone, _ = solve(arguments={"jac": jac})
    together, runs = solve(arguments={"jac": jac}, batch=8)
    assert together.status == 0
    assert together.x == pytest.approx(SOLUTION, abs=1e-3)
    assert alone.rounds == alone.unknown_evaluations
    assert together.rounds <= 0.7 * alone.rounds
    assert alone.rounds < together.unknown_evaluations == len(set(runs)) == len(runs)


def test_a_batch_of_one_changes_no_run():
    assert solve(batch=1, max_iter=8)[1] == solve(max_iter=8)[1]


def test_the_runs_depend_on_the_batch_and_not_on_the_workers():
    serial, serial_runs = solve(batch=4)
    for count, batch in ((3, 4), (4, "AUTO")):
        with ThreadPoolExecutor(count) as pool:
            result, runs = solve(batch=batch, scheduler=pool)
        assert same_answer(result, serial)
        assert sorted(runs) == sorted(serial_runs)


def test_a_round_runs_side_by_side_though_one_of_its_runs_fails():
    # The limit only keeps a failure from hanging.
    meeting, turns, met = threading.Barrier(3, timeout=60), iter(range(1000)), []

    def simulate(x):
        if (turn := next(turns)) == 3:  # after the start and its two samples
            raise ArithmeticError
        if turn in (4, 5, 6):
            met.append(meeting.wait())
        return valley(x)

    with ThreadPoolExecutor(3) as pool:
        solve(simulate, batch=4, scheduler=pool, max_iter=1)
    assert sorted(met) == [0, 1, 2]


@pytest.mark.parametrize("limit", [2, 4, 5, 11, 14])
def test_max_evals_cuts_a_round_short_and_the_lowest_run_is_returned(limit):
    result, runs = solve(batch=8, max_evals=limit)
    assert result.status == 401
    assert len(runs) == result.unknown_evaluations == (limit if limit > 2 else 1)
    assert result.fun == min(map(valley, runs))


def test_ctrl_c_keeps_the_runs_of_its_round():
    values = []

    def simulate(x):
        if len(values) == 6:
            raise KeyboardInterrupt
        values.append(valley(x))
        return values[-1]

    result, _ = solve(simulate, batch=8)
    assert "interrupted" in result.message
    assert result.fun == min(values) < min(values[:3])


@pytest.mark.parametrize("batch", [1, 6])
def test_an_edge_is_followed_from_a_point_that_lies_exactly_on_it(batch):
    """The first step halves x[0]. Shorter steps along the next one's line would all fail."""

    def simulate(x):
        return np.nan if x[0] < 1.5 else valley(x)

    result, _ = solve(simulate, batch=batch)
    assert (result.status, result.evidence["source"]) == (0, "edge")
    assert result.x == pytest.approx([1.5, 3], abs=2e-2)


def test_under_loud_noise_a_round_is_a_design():
    random = np.random.default_rng(0)
    result, _ = solve(lambda x: valley(x) + 0.05 * random.normal(), batch=8)
    assert result.success
    assert valley(result.x) < 2.05
    assert result.rounds < result.unknown_evaluations / 3


def test_every_run_keeps_the_bounds_and_a_linear_inequality():
    limits = {"bounds": [(1.5, 4), (0, 9)], "constraints": LinearConstraint([[1, 1]], ub=4)}
    result, runs = solve(arguments=limits, batch=8)
    assert result.status == 0
    assert result.x == pytest.approx([1.5, 2.5], abs=1e-4)
    assert all(x >= 1.5 and x + y <= 4 for x, y in runs)


def test_a_point_of_two_stages_counts_once():
    runs = []

    def first(z):
        runs.append(tuple(z))
        return z[1] - 2 * z[0]

    stages = [Simulation(first), Simulation(lambda z: z[0] ** 2, variables=[2])]
    result = minimize(
        lambda z: np.cosh(z[0] - 1) + z[3],
        START,
        simulations=stages,
        options={"batch": 4, "max_evals": 12},
    )
    # One of the points is the second stage's own first sample.
    assert (result.status, result.unknown_evaluations, len(runs)) == (401, 12, 11)


def test_differences_get_no_companions():
    with pytest.warns(RuntimeWarning, match="differenced"):
        alone, together = (solve(memory=1, max_iter=2, batch=n)[1] for n in (1, 8))
    assert together == alone


@pytest.mark.parametrize(
    ("options", "sentence"),
    [
        ({"batch": 3}, "A round runs up to 3 trial points."),
        ({}, "With batch=auto, the workers would try several points at once"),
        ({"batch": 3, "method": "bfgs"}, "batch has no effect here"),
    ],
)
@pytest.mark.filterwarnings("ignore:fun has no gradient")
def test_the_log_and_the_report_show_the_rounds(options, sentence, capsys):
    with ThreadPoolExecutor(3) as pool:
        solve(scheduler=pool, outlev=1, max_iter=2, report="report.json", **options)
    log, report = capsys.readouterr().out, json.loads(Path("report.json").read_text())
    assert sentence in log
    assert "evals  rounds" in log
    assert f"{report['rounds']} (the workers were {report['busy']:.0%} busy)" in log
    assert 0 < report["busy"] < 1
    assert report["history"][-1]["rounds"] == report["rounds"] < report["unknown_evaluations"]


def test_auto_needs_workers_that_can_be_counted():
    class Sizeless:
        submit = None

    with pytest.raises(ValueError, match="does not tell how many workers it has; give a number"):
        solve(batch="auto", scheduler=Sizeless())
    with pytest.raises(ValueError, match="batch=0: expected auto, or a whole number from 1"):
        solve(batch=0)
