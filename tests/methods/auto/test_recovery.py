"""Finding a feasible point, and saying truly when there is none."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.status import Status
from tests.support.algebra import Node, variables
from tests.support.nl import Nl
from tests.support.problems import EACH_CONSTRAINED_SPLIT, solved

X, Y = variables(2)


@EACH_CONSTRAINED_SPLIT
def test_a_start_where_the_violation_is_greatest_is_not_called_infeasible(rules):
    result = solved(Nl([100 * X**2 + 100 * Y**2 - X], [0, 0], [(1, X**2 + Y**2, 1)]), rules)
    assert result.status == Status.SOLVED
    assert_allclose(result.x, [1, 0], atol=1e-5)


@pytest.mark.parametrize("rules", ["", "constraint * unknown"])
def test_a_model_without_an_objective(rules):
    result = solved(Nl([], [2, 0.5], [(2, X**2 + Y**2, 2), (0, X**3 - Y, 0)]), rules)
    assert result.status == Status.SOLVED
    assert_allclose(result.x, 1, atol=1e-5)


@EACH_CONSTRAINED_SPLIT
def test_an_infeasible_model_names_its_worst_constraint(rules):
    rows = [(-np.inf, X**2 + Y**2, 1), (3, X + Y, np.inf), (-9, X * Y, 9)]
    result = solved(Nl([X**2 + Y**4], [0.3, 0.2], rows), rules)
    assert result.status == Status.INFEASIBLE
    assert "_scon[3]" not in result.reason
    assert "_scon[1]" in result.reason or "_scon[2]" in result.reason


@pytest.mark.parametrize(
    ("objective", "rows"),
    [
        (-X - Y, [(-np.inf, X - Y, -1), (1, X - Y, np.inf)]),
        (-(Y**2), [(-np.inf, X**2, -1)]),
        (X**2, [(1, X, 1), (2, Y, 2), (3, X * Y, 3)]),
    ],
    ids=["along a ray", "with a falling objective", "with more equalities than variables"],
)
def test_contradictory_constraints_are_infeasible(objective, rows):
    assert solved(Nl([objective], [1, 1], rows)).status == Status.INFEASIBLE


def test_a_constraint_with_small_coefficients_is_not_infeasible():
    result = solved(Nl([X**2 + Y**2], [0, 0], [(1, 1e-6 * X, np.inf)]))
    assert result.status == Status.SOLVED
    assert_allclose(result.x, [1e6, 0], atol=1e-3)


def test_early_steps_by_poor_models_do_not_make_a_model_infeasible():
    a, b, c = variables(3)
    hock_schittkowski_63 = Nl(
        [1000 - a**2 - 2 * b**2 - c**2 - a * b - a * c],
        [2, 2, 2],
        constraints=[(25, a**2 + b**2 + c**2, 25), (56, 8 * a + 14 * b + 7 * c, 56)],
        bounds=dict.fromkeys(range(3), (0, np.inf)),
    )
    result = solved(hock_schittkowski_63, "objective 1 unknown\nconstraint 1 unknown")
    assert result.status == Status.SOLVED
    assert result.objective == pytest.approx(961.7151721)


@pytest.mark.parametrize("rules", ["", "constraint * unknown"])
@pytest.mark.parametrize("sense", [-1, 0, 1])
@pytest.mark.parametrize("start", [280, 310, 370, 380])
def test_a_conversion_that_saturates_is_not_taken_for_infeasible(rules, sense, start):
    conversion = 1 - Node(Op.EXP, (-1e10 * Node(Op.EXP, (-8000 / X,)),))
    reactor = Nl(
        [sense * X],
        [start, 0],
        constraints=[(0, Y - conversion, 0), (0.8, Y, 0.8)],
        bounds={0: (250, 600), 1: (0, 1)},
    )
    result = solved(reactor, rules)
    assert result.status == Status.SOLVED
    assert result.x[0] == pytest.approx(8000 / np.log(1e10 / np.log(5)))
    assert result.iterations < 700


@pytest.mark.parametrize(
    ("function", "start", "root"), [(Op.TANH, -6, np.arctanh(0.5)), (Op.EXP, -6, np.log(0.5))]
)
def test_a_first_step_onto_a_plateau_or_a_cliff_is_taken_back(function, start, root):
    nl = Nl([(X - 10) ** 2], [start], constraints=[(0.5, Node(function, (X,)), 0.5)])
    result = solved(nl, "constraint 1 unknown")
    assert result.status == Status.SOLVED
    assert_allclose(result.x, root, atol=1e-5)


def test_the_interior_point_solver_goes_on_from_a_feasible_point_that_it_did_not_find_itself():
    result = solved(Nl([X + Y**2], [-30, 1], constraints=[(2, Node(Op.EXP, (X,)), np.inf)]))
    assert result.status == Status.SOLVED
    assert_allclose(result.x, [np.log(2), 0], atol=1e-6)
