"""A change of units changes neither the answer nor the status, and hardly the cost."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from sbfgs_cli import minimize
from sbfgs_cli.algebra.operators import Op
from tests.support.algebra import node, variables
from tests.support.nl import Nl
from tests.support.problems import EACH_CONSTRAINED_SPLIT, solved
from tests.support.simulations import CAN, CASES, DECAY, DRIFT, PIPELINE, Units, box_of

EACH_REGIME = pytest.mark.parametrize("has_gradients", [True, False], ids=["gradients", "values"])
# With constraints a solve from values takes seconds, so one such case stands for the other.
EACH_CASE = pytest.mark.parametrize(
    ("name", "has_gradients"),
    [
        pytest.param(name, regime == "gradients", id=f"{name}-{regime}")
        for name in CASES
        for regime in ("gradients", "values")
        if (name, regime) != ("hs71", "values")
    ],
)


@cache
def natural_cost(name, has_gradients):
    return CASES[name].solve(has_gradients=has_gradients).unknown_evaluations


def assert_solved_alike(name, has_gradients, units, leeway):
    """Codes 0 and 1 count as one status: `tol` is in the user's units, so they may well differ."""
    case = CASES[name]
    result = case.solve(units, has_gradients, options={"max_evals": 150})
    assert result.success, result.message
    assert case.error(result) < (1e-5 if has_gradients else 1e-3)
    assert result.unknown_evaluations <= leeway * natural_cost(name, has_gradients) + 12


@EACH_CASE
@pytest.mark.parametrize("seed", range(3))
def test_any_factor_on_each_variable_each_row_and_the_objective(name, has_gradients, seed):
    # Nothing tells the scale of a variable that starts at 0, so finding it may cost a few calls.
    leeway = 1.2 if np.all(CASES[name].start) else 3
    assert_solved_alike(name, has_gradients, Units.random(CASES[name], seed), leeway)


@EACH_CASE
@pytest.mark.parametrize("shift", [-1, 1e6], ids=["solution at 0", "far from 0"])
def test_an_offset_to_the_variables(name, has_gradients, shift):
    units = Units(origin=shift * np.array(CASES[name].solution))
    assert_solved_alike(name, has_gradients, units, leeway=2)


@EACH_CASE
def test_an_offset_to_the_objective(name, has_gradients):
    case = CASES[name]
    least = case.function(np.array(case.solution, float))
    offset = 1e3 * (least @ least if case.is_fit else least)
    assert_solved_alike(name, has_gradients, Units(offset=offset), leeway=2)


@pytest.mark.parametrize("start", [0, 1])
def test_a_box_with_many_inputs(start):
    rng = np.random.default_rng(0)
    A, x0 = rng.normal(size=(200, 60)), start * rng.normal(size=60)
    A *= np.sign(A @ rng.normal(size=60) + 3 * rng.normal(size=200))[:, None]

    def fit(units, factor):
        def logistic_loss(z):
            x = z / units
            loss, gradient = np.logaddexp(0, -A @ x).sum() + x @ x / 2, x - expit(-A @ x) @ A
            return factor * loss, factor * gradient / units

        return minimize(logistic_loss, units * x0, jac=True, options={"max_evals": 900})

    units = 10 ** rng.uniform(-9, 9, 60)
    natural, other = fit(1, 1), fit(units, 1e8)
    assert (natural.success, other.success) == (True, True)
    assert_allclose(other.x / units, natural.x, atol=1e-3)
    # In the natural units all inputs share one scale. In the others, each has only its start.
    assert other.unknown_evaluations <= 10 * natural.unknown_evaluations


@EACH_CONSTRAINED_SPLIT
@pytest.mark.parametrize("seed", range(3))
def test_algebra_gives_its_point_and_multipliers_in_the_users_units(rules, seed):
    def model(units, rows, objective):
        a, b, c, d = (x / unit for x, unit in zip(variables(4), units, strict=True))
        return Nl(
            [objective * (a * d * (a + b + c) + c)],
            units * [1, 5, 5, 1],
            [
                (25 * rows[0], rows[0] * a * b * c * d, np.inf),
                (40 * rows[1], rows[1] * (a**2 + b**2 + c**2 + d**2), 40 * rows[1]),
            ],
            bounds={i: (unit, 5 * unit) for i, unit in enumerate(units)},
        )

    units, rows, [objective] = np.split(10 ** np.random.default_rng(seed).uniform(-9, 9, 7), [4, 6])
    result = solved(model(units, rows, objective), rules)
    assert result.status.is_success
    assert_allclose(result.x / units, CASES["hs71"].solution, rtol=1e-5)
    assert_allclose(result.duals * rows / objective, [0.55229366, -0.16146856], rtol=1e-4)
    assert_allclose(result.lower_duals * units / objective, [1.08787121, 0, 0, 0], atol=1e-4)


@pytest.mark.parametrize("rules", ["", "term * unknown"])
@pytest.mark.parametrize("seed", range(3))
def test_algebra_without_constraints(rules, seed):
    units = 10 ** np.random.default_rng(seed).uniform(-9, 9, 3)
    x, y = (v / unit for v, unit in zip(variables(2), units[:2], strict=True))
    objective = units[2] * (100 * (y - x**2) ** 2 + node(Op.COSH, x - 1))
    result = solved(Nl([objective], units[:2] * [-1.2, 1]), rules)
    assert result.status.is_success
    assert_allclose(result.x / units[:2], 1, rtol=1e-4)


@pytest.mark.parametrize("factor", [1e-9, 1e9])
@pytest.mark.parametrize("rules", ["", "constraint * unknown"])
def test_an_infeasible_model_stays_infeasible(factor, rules):
    x, y = variables(2)
    rows = [(-np.inf, factor * (x**2 + y**2), factor), (3 * factor, factor * (x + y), np.inf)]
    assert solved(Nl([x**2 + y**4], [0.3, 0.2], rows), rules).status.word == "infeasible"


@EACH_REGIME
@pytest.mark.parametrize("bound", [1e6, 1e20])
def test_bounds_far_from_a_start_at_0_are_no_guide_to_the_scale(bound, has_gradients):
    box = box_of(lambda x: (x[0] - 0.3) ** 2 + np.cosh(x[1] - x[0]), has_gradients)
    with np.errstate(over="ignore"):
        result = minimize(
            None, [0, 0], unknown=box, bounds=[(-bound, bound)] * 2, options={"max_evals": 80}
        )
    assert result.success, result.message
    assert_allclose(result.x, 0.3, rtol=1e-3)


@pytest.mark.parametrize("rules", ["", "term * unknown"])
@pytest.mark.parametrize("bound", [1e12, 1e19])
def test_nor_are_they_in_algebra(rules, bound):
    x, y = variables(2)
    rows, bounds = [(-bound, x**2 + y**2, 1)], dict.fromkeys(range(2), (0, bound))
    result = solved(Nl([(x - 1) ** 2 + (y - 2) ** 2], [0, 0], rows, bounds=bounds), rules)
    assert result.status.is_success, result.message
    assert_allclose(result.x, np.array([1, 2]) / 5**0.5, rtol=1e-5)


@EACH_REGIME
def test_a_tiny_start_may_stand_for_0(has_gradients):
    box = box_of(lambda x: 1 + (x[0] - 2) ** 2 + (x[1] - 3) ** 2, has_gradients)
    result = minimize(None, [1e-8, 1e-8], unknown=box, bounds=[(0, None)] * 2)
    assert result.success, result.message
    assert_allclose(result.x, [2, 3], rtol=1e-3)


@EACH_REGIME
def test_x_scale_tells_what_a_start_at_0_cannot(has_gradients):
    units = Units(np.array([1e-9, 1e9, 1e-4]))
    result = DRIFT.solve(units, has_gradients, x_scale=units.variables)
    assert result.success
    assert DRIFT.error(result) < 1e-3
    assert result.unknown_evaluations <= 1.2 * natural_cost("drift", has_gradients) + 12


def test_x_scale_limits_the_first_step():
    def first_step(x_scale):
        path = []
        PIPELINE.solve(x_scale=x_scale, callback=path.append, options={"max_iter": 1})
        return np.abs(path[0] - PIPELINE.start)

    assert (first_step(1e-5) < 1e-3).all()
    assert (first_step(None) > 1e-3).all()


@pytest.mark.parametrize("x_scale", [0, -1, np.nan, np.inf, [1, 1], "jacobian"])
def test_a_bad_x_scale_is_refused(x_scale):
    with pytest.raises(ValueError, match="x_scale should be one positive number, or 3"):
        DECAY.solve(x_scale=x_scale)


def test_the_result_the_callback_and_the_log_are_in_the_users_units():
    units, seen = Units(np.array([1e6, 1e-5]), np.array([1e-7]), 1e8), []
    result = CAN.solve(
        units,
        callback=lambda intermediate_result: seen.append(intermediate_result),
        options={"output_file": "log"},
    )
    radius, height = CAN.solution
    gradient = 2 * np.pi * np.array([2 * radius + height, radius])
    assert_allclose(result.jac, 1e8 * gradient / units.variables, rtol=1e-5)
    assert_allclose(result.duals[0], 1e8 * (2 / radius) / 1e-7, rtol=1e-5)

    lines = [line.replace("r", " ").split() for line in Path("log").read_text().splitlines()]
    logged = {
        int(words[0]): words[1:3] for words in lines if len(words) == 9 and words[0].isdigit()
    }
    assert len(seen) == result.nit > 1
    for state in seen:
        x = units.inward(state.x)
        violation = 1e-7 * max(0, 1e-3 - CAN.rows(x)[0])
        assert state.fun == pytest.approx(1e8 * CAN.function(x))
        assert state.maxcv == pytest.approx(violation, abs=1e-22)
        assert_allclose(np.array(logged[state.nit], float), [state.fun, state.maxcv], rtol=1e-2)
