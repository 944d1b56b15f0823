"""When a solve ends, and with which code: `ftol`, noise, and Ipopt's acceptable points."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import rosen, rosen_der

from sbfgs_cli import minimize
from tests.support.algebra import variables
from tests.support.command import read_sol, report_of
from tests.support.nl import Nl
from tests.support.simulations import CAN, CASES, DECAY, PIPELINE, box_of, with_noise

EACH_REGIME = pytest.mark.parametrize("has_gradients", [True, False], ids=["gradients", "values"])


def noisy(case, level):
    return replace(case, function=with_noise(case.function, level))


@EACH_REGIME
def test_ftol_stops_sooner_with_about_that_share_left_to_gain(has_gradients):
    box = box_of(lambda x: 10 + rosen(x), has_gradients)
    saved = 0
    for start in np.random.default_rng(0).normal([0.5, 1.5, 0.7], 0.1, (5, 3)):
        full = minimize(None, start, unknown=box)
        early = minimize(None, start, unknown=box, options={"ftol": 1e-4})
        assert (full.success, early.status) == (True, 0)
        assert early.fun == pytest.approx(10, rel=2e-4)
        saved += full.unknown_evaluations - early.unknown_evaluations
    assert saved >= 5


@pytest.mark.parametrize("seed", range(6))
def test_exact_gradients_reach_a_tight_tol(seed):
    start = np.random.default_rng(seed).normal([-1.2, 1], 0.1)
    assert minimize(rosen, start, jac=rosen_der, tol=1e-11).status == 0


def test_a_logarithm_that_falls_for_ever_is_unbounded():
    box = box_of(lambda x: (x[0] - 1) ** 2 - np.log(x[1]))
    assert minimize(None, [2, 2], unknown=box, options={"max_evals": 60}).status == 300


@pytest.mark.parametrize("name", CASES)
def test_a_solve_from_the_last_answer_takes_about_a_call_for_each_input(name):
    result = replace(CASES[name], start=CASES[name].solve().x).solve()
    assert result.success, result.message
    assert result.nit <= len(result.x) + 1


@pytest.mark.parametrize("name", ["drift", "hs71"])
def test_from_values_alone_such_a_solve_is_a_success_too(name):
    result = replace(CASES[name], start=CASES[name].solve().x).solve(has_gradients=False)
    assert result.success, result.message
    assert result.unknown_evaluations <= 45


def test_from_values_a_constraint_in_large_units_is_met_to_tol():
    """Hock and Schittkowski's problem 74, whose proof holds while the violation is above 1e-4."""

    def balances(x):
        a, b = x[2:]
        first, second = np.sin([[-a, a, b], [-b, a - b, b - a]] - np.array(0.25))
        return 1000 * (1000 * (first + second) + [894.8 - x[0], 894.8 - x[1], 1294.8])

    result = minimize(
        lambda x: 3 * x[0] + 1e-6 * x[0] ** 3 + 2 * x[1] + 2e-6 / 3 * x[1] ** 3,
        [700, 1000, 0.1, -0.3],
        bounds=[(0, 1200)] * 2 + [(-0.55, 0.55)] * 2,
        constraints={"type": "eq", "fun": balances},
    )
    assert (result.status, result.fun) == (0, pytest.approx(5126.4981))
    assert np.abs(balances(result.x)).max() <= 1e-6


def test_ftol_does_not_excuse_a_violation():
    result = CAN.solve(options={"ftol": 1e-2})
    assert result.success
    assert CAN.rows(result.x)[0] > 1e-3 * (1 - 1e-6)


@pytest.mark.parametrize("level", [1e-8, 1e-5])
@pytest.mark.parametrize("name", ["decay", "pipeline", "drift", "can"])
def test_noise_that_hides_tol_ends_promptly_with_code_1(name, level):
    case = CASES[name]
    result = noisy(case, level).solve(tol=1e-12)
    assert result.status == 1
    assert case.error(result) < 10 * level**0.5
    assert result.unknown_evaluations <= case.solve().unknown_evaluations + 15


@pytest.mark.parametrize("level", [1e-8, 1e-5])
@pytest.mark.parametrize("name", ["decay", "pipeline", "drift"])
def test_noisy_values_alone_end_promptly_in_a_success(name, level):
    case = CASES[name]
    result = noisy(case, level).solve(has_gradients=False)
    assert result.success
    assert case.error(result) < 10 * level**0.5
    assert result.unknown_evaluations <= 2 * case.solve(has_gradients=False).unknown_evaluations


def test_a_given_tol_that_noisy_values_cannot_meet_gives_code_1():
    result = noisy(PIPELINE, 1e-6).solve(has_gradients=False, tol=1e-9)
    assert result.status == 1
    assert PIPELINE.error(result) < 1e-2


@pytest.mark.parametrize("case", [DECAY, PIPELINE], ids=["decay", "pipeline"])
def test_stated_noise_ends_the_solve_at_that_level(case):
    full = case.solve(has_gradients=False, covariance=False)
    early = case.solve(has_gradients=False, covariance=False, options={"noise": 1e-3})
    assert early.success
    assert early.unknown_evaluations < full.unknown_evaluations
    assert early.fun == pytest.approx(full.fun, rel=2e-2)


@EACH_REGIME
def test_stated_noise_serves_where_it_is_too_loud_to_be_told_from_curvature(has_gradients):
    result = noisy(PIPELINE, 1e-3).solve(has_gradients=has_gradients, options={"noise": 1e-3})
    assert result.success
    assert PIPELINE.error(result) < 0.1
    assert result.unknown_evaluations <= 45


@pytest.mark.parametrize("noise", [-1e-3, 1, "loud"])
def test_a_bad_noise_level_is_refused(noise):
    with pytest.raises(ValueError, match="a number from 0 to below 1"):
        PIPELINE.solve(options={"noise": noise})


def test_the_log_and_the_report_give_the_noise_that_was_found(capsys):
    noisy(PIPELINE, 1e-6).solve(has_gradients=False, options={"outlev": 1, "report": "report.json"})
    log, [box] = capsys.readouterr().out, json.loads(Path("report.json").read_text())["boxes"]
    assert box["gradient"] == "modelled"
    assert 1e-8 < box["noise"] / PIPELINE.function(PIPELINE.solution) < 1e-5
    assert "unknown has no gradient, so it is modelled from its values" in log
    assert f"{box['noise']:.1e} in unknown" in log


@pytest.mark.parametrize("rules", ["", "objective 1 unknown"])
@pytest.mark.parametrize("is_constrained", [False, True])
def test_acceptable_points_in_a_row_end_the_solve_with_code_1(rules, is_constrained):
    x, y = variables(2)
    rows = [(1, x + y, 1)] * is_constrained
    path = Nl([1 + (x - 2) ** 6 + (y + 1) ** 6], [3.5, 0.3], rows).write(suffix=rules)
    full = report_of(path, "tol=1e-12")
    early = report_of(path, "tol=1e-12", "acceptable_tol=1e-2", "acceptable_iter=2")
    assert (early["status"], read_sol("model.sol").code) == ("solved", 1)
    assert early["iterations"] < full["iterations"]
    assert early["optimality"] <= 1e-2


def test_acceptable_points_are_a_success_in_minimize():
    options = {"acceptable_tol": 1, "acceptable_iter": 1}
    result = minimize(rosen, [-1.2, 1], jac=rosen_der, options=options)
    assert (result.success, result.status) == (True, 1)
    assert 1e-6 < result.optimality <= 1
