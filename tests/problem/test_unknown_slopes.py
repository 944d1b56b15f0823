"""A slope that no run has shown is NaN, and all others are numbers."""

from math import nan

import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sbfgs_cli import Simulation, minimize

HELD = [(2, 2), (-10, 10)]


def cost(x):
    return x[0] * (3 + x[1] ** 2)


def check(result, jac, bound_duals):
    assert_allclose([result.jac, result.bound_duals], [jac, bound_duals], atol=1e-2)


@pytest.mark.filterwarnings("ignore:fun has no gradient")
@pytest.mark.parametrize("options", [{}, {"memory": 1}], ids=["modelled", "differenced"])
def test_a_held_variable_of_a_box_without_a_gradient(options):
    check(minimize(cost, [2, 1], bounds=HELD, **options), [nan, 0], [nan, 0])


def test_a_gradient_shows_the_slope_of_a_held_variable():
    result = minimize(cost, [2, 1], jac=lambda x: [3 + x[1] ** 2, 2 * x[0] * x[1]], bounds=HELD)
    check(result, [3, 0], [3, 0])


def test_a_held_variable_of_a_known_function_without_a_gradient():
    result = minimize(cost, [2, 1], hess=lambda x: [[0, 2 * x[1]], [2 * x[1], 4]], bounds=HELD)
    check(result, [nan, 0], [nan, 0])


def test_a_held_variable_that_the_box_does_not_take():
    known = {"jac": lambda x: [3, 0], "hess": lambda x: [[0, 0], [0, 0]]}
    box = {"fun": lambda z: z[0] ** 2, "variables": [1]}
    check(minimize(lambda x: 3 * x[0], [2, 1], bounds=HELD, unknown=box, **known), [3, 0], [3, 0])


def test_a_held_input_of_a_simulation():
    box = Simulation(cost)
    result = minimize(lambda z: z[2], [2, 1], jac=lambda z: [0, 0, 1], bounds=HELD, simulations=box)
    check(result, [nan, 0], [nan, 0])


def test_a_box_in_a_constraint_hides_only_the_multiplier():
    result = minimize(
        lambda x: x[0] + x[1],
        [2, 1],
        jac=lambda x: [1, 1],
        bounds=HELD,
        constraints=NonlinearConstraint(lambda x: x[0] * x[1], 1, 9),
    )
    check(result, [1, 1], [nan, 0])
    assert_allclose(result.duals, [[0.5]], atol=1e-4)


def test_a_point_without_slopes():
    bounds, limit = [(2, 5), (-10, 10)], LinearConstraint([1, 1], 0, 9)
    result = minimize(cost, [2, 1], bounds=bounds, constraints=limit, max_evals=1)
    check(result, [nan, nan], [nan, 0])
    assert_allclose(result.duals, [[nan]])


def test_no_point():
    limit = LinearConstraint([1, 1], 0, 9)
    result = minimize(cost, [2, 1], bounds=[(2, 1), (None, None)], constraints=limit)
    check(result, [nan, nan], [nan, 0])
    assert_allclose(result.duals, [[nan]])
