"""Boxes that give only values."""

import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import Bounds, LinearConstraint, brentq
from scipy.sparse import diags_array

import sbfgs_cli.pyomo_plugin  # noqa: F401
from sbfgs_cli import minimize
from tests.support.simulations import CAN, DECAY, DRIFT, PIPELINE, Recorded, box_of

pytestmark = pytest.mark.filterwarnings("error")


def test_a_fit_costs_fewer_calls_than_differences_would_and_each_is_counted():
    function = Recorded(DECAY.function)
    result = minimize(None, DECAY.start, residuals=function)
    assert result.status == 0
    assert_allclose(result.x, DECAY.solution, rtol=1e-3)
    assert result.unknown_evaluations == len(function.points)
    assert len(function.points) < 4 * DECAY.solve().unknown_evaluations


@pytest.mark.parametrize("start", [[0.5, 0.5, 1, 2], [0, 1, 1, 2], [-7, 9, 5, 0]])
def test_no_call_is_outside_the_bounds_however_narrow(start):
    function = Recorded(lambda v: (v[0] + 1) ** 2 + (v[1] - 5) ** 2 + v[2] ** 2 + v[3] * v[0])
    lower, upper = np.array([[0, 0, 1, 2], [1, 1, 1 + 1e-7, 2]])
    result = minimize(None, start, unknown=function, bounds=Bounds(lower, upper))
    assert result.success
    assert_allclose(result.x, [0, 1, 1, 2], atol=1e-6)
    assert ((lower <= function.points) & (function.points <= upper)).all()


def test_nor_with_constraints():
    area, volume = Recorded(CAN.function), Recorded(CAN.rows)
    result = replace(CAN, function=area, rows=volume, upper=[0.04, 0.2]).solve(has_gradients=False)
    assert result.success
    assert_allclose(result.x, [0.04, 1e-3 / np.pi / 0.04**2], rtol=1e-5)
    points = np.array(area.points + volume.points)
    assert ((points >= 1e-3) & (points <= [0.04, 0.2])).all()


@pytest.mark.parametrize(
    "fails",
    [
        lambda x: x[0] > 0.6 or x[1] < 0.01,
        lambda x: x[0] < 0.24 or x[1] > 0.042,
        lambda x: math.sin(1e7 * x[0] * x[1]) < -0.8,
    ],
    ids=["beside the start", "beside the solution", "here and there"],
)
def test_a_failed_call_only_shortens_the_step(fails):
    failures = []

    def fragile(x):
        if fails(x):
            failures.append(x)
            raise ArithmeticError("it did not converge")
        return PIPELINE.function(x)

    result = replace(PIPELINE, function=fragile).solve(has_gradients=False)
    assert failures
    assert result.success
    assert PIPELINE.error(result) < 1e-3
    assert result.unknown_evaluations <= 80


def test_a_budget_is_shared_out_from_a_start_at_0():
    result = minimize(
        lambda x: -np.log1p(x) @ [1, 2, 3],
        [0, 0, 0],
        bounds=[(0, None)] * 3,
        constraints={"type": "ineq", "fun": lambda x: 6 - x.sum()},
    )
    assert result.success
    assert_allclose(result.x, [0.5, 2, 3.5], rtol=1e-3)


def test_an_input_that_the_box_ignores():
    result = minimize(lambda x: DRIFT.function(x[:3]), [0, 0, 0, 7])
    assert result.success
    assert_allclose(result.x[:3], DRIFT.solution, rtol=1e-3)


@pytest.mark.parametrize("is_constrained", [False, True])
def test_boxes_with_and_without_gradients_beside_thousands_of_variables(is_constrained):
    """A rod that is cooled along its length, with a box on each of two pairs of its nodes."""
    n, pairs = 3000, ([10, 1500], [1500, 2900])
    K = diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csc")

    def cost(z):
        return np.cosh(z[0] - 3) + (z[0] * z[1] - 4) ** 2

    def solve(has_gradient):
        boxes = box_of(cost, has_gradient), box_of(cost)
        return minimize(
            lambda x: x @ (K @ x) / 2 - x.sum() / 10,
            np.ones(n),
            jac=lambda x: K @ x - 0.1,
            hess=lambda x: K,
            unknown=[box | {"variables": pair} for box, pair in zip(boxes, pairs, strict=True)],
            constraints=[LinearConstraint(np.eye(1, n, 11), 0, 0)] * is_constrained,
        )

    exact, mixed = solve(has_gradient=True), solve(has_gradient=False)
    assert (exact.success, mixed.success) == (True, True)
    assert_allclose(mixed.x, exact.x, atol=1e-3)
    assert mixed.unknown_evaluations <= 45


def test_pyomo_callbacks_without_gradients_nest_and_enter_constraints():
    m = pyo.ConcreteModel()
    m.T = pyo.Var(bounds=(300, 500), initialize=330)
    m.time = pyo.Var(bounds=(1, 1e4), initialize=600)
    m.rate = pyo.ExternalFunction(lambda T: 1e5 * math.exp(-6000 / T))
    m.left = pyo.ExternalFunction(lambda rate, time: 1 / (1 + rate * time))
    m.purity = pyo.Constraint(expr=m.left(m.rate(m.T), m.time) <= 0.1)
    m.cost = pyo.Objective(expr=m.time + 10 * m.T)
    results = pyo.SolverFactory("sbfgs").solve(m, options={"max_evals": 100})
    pyo.assert_optimal_termination(results)
    best = brentq(lambda T: 9e-5 * math.exp(6000 / T) * 6000 / T**2 - 10, 300, 500)
    assert m.T() == pytest.approx(best, rel=1e-4)
    assert m.time() == pytest.approx(9e-5 * math.exp(6000 / best), rel=1e-3)
