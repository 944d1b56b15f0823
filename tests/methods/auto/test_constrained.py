"""Whole solves under constraints, judged by the optimality conditions."""

import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint

from sbfgs_cli import minimize
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.status import Status
from tests.support.algebra import Node, total, variables
from tests.support.nl import Nl
from tests.support.problems import EACH_CONSTRAINED_SPLIT, solved

X, Y = variables(2)


def hock_schittkowski_71(sign):
    x = variables(4)
    return Nl(
        [sign * (x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])],
        [1, 5, 5, 1],
        constraints=[(25, x[0] * x[1] * x[2] * x[3], np.inf), (40, total([v**2 for v in x]), 40)],
        bounds=dict.fromkeys(range(4), (1, 5)),
        maximise=(0,) if sign < 0 else (),
    )


@EACH_CONSTRAINED_SPLIT
@pytest.mark.parametrize("sign", [1, -1])
def test_the_point_and_its_multipliers_with_ampls_signs(rules, sign):
    result = solved(hock_schittkowski_71(sign), rules)
    assert result.status == Status.SOLVED
    assert_allclose(result.x, [1, 4.7429996, 3.8211500, 1.3794083], atol=1e-5)
    assert_allclose(sign * result.duals, [0.5522937, -0.1614686], atol=1e-5)
    at_bounds = result.lower_duals if sign > 0 else -result.lower_duals
    assert_allclose(at_bounds, [1.0878712, 0, 0, 0], atol=1e-5)
    assert result.unknown_evaluations <= 12


@EACH_CONSTRAINED_SPLIT
def test_a_range_that_binds_above_from_an_infeasible_start(rules):
    result = solved(Nl([(X - 3) ** 2 + Y**2], [9, 9], [(1, X**2 + Y**2, 4)]), rules)
    assert result.status == Status.SOLVED
    assert_allclose([*result.x, *result.duals], [2, 0, -0.5], atol=1e-5)


@EACH_CONSTRAINED_SPLIT
def test_an_unbounded_model_is_called_so(rules):
    result = solved(Nl([Node(Op.COSH, (X,)) - Y], [0, 0], [(0, Y - X**2, np.inf)]), rules)
    assert result.status == Status.UNBOUNDED


@EACH_CONSTRAINED_SPLIT
def test_the_iteration_limit_holds(rules):
    result = solved(hock_schittkowski_71(1), rules, max_iter=2)
    assert (result.status, result.iterations) == (Status.ITERATION_LIMIT, 2)


def test_a_negated_square_cannot_run_away_with_the_inner_solve():
    objective = X**2 + Y**2 - (X * Y + 1) ** 2 + 3 * X**4 + 3 * Y**4
    result = solved(Nl([objective], [2, 1], [(-np.inf, X + Y, 9)]), "term * unknown")
    assert result.status == Status.SOLVED


def test_a_simulation_in_a_constraint_is_called_only_within_the_bounds():
    seen = []

    def shortfall(x):
        seen.append(x.copy())
        return x[1] - np.sqrt(x[0])

    result = minimize(
        lambda x: x[0] - 4 * x[1],
        [9.0, -3.0],
        jac=lambda x: np.array([1.0, -4.0]),
        hess=lambda x: np.zeros((2, 2)),
        bounds=[(1, 3), (0, None)],
        constraints=NonlinearConstraint(shortfall, 0, 0),
    )
    assert result.success
    assert_allclose(result.x, [3, 3**0.5], atol=1e-5)
    assert all(1 <= x[0] <= 3 and x[1] >= 0 for x in seen)


def test_an_unconstrained_solve_imports_neither_pounce_nor_special_functions():
    Nl([(X - 1) ** 4 + Y**2], [0, 1], bounds={0: (0, 2)}).write(suffix="term 1 unknown")
    script = (
        "import sys; from sbfgs_cli.frontends.command import main; main();"
        "assert not {'pounce', 'scipy.special'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", script, "model.nl", "outlev=0"], check=True)


@pytest.mark.parametrize("rules", ["", "objective 1 unknown"])
def test_a_deep_minimum_on_a_constraint_is_not_unbounded(rules):
    result = solved(Nl([-(X**3)], [1], [(-np.inf, X, 1e8)]), rules)
    assert result.status.is_success  # with a multiplier of 3e16, `tol` needs the very last bit
    assert_allclose(result.x, 1e8)


@pytest.mark.parametrize(
    ("nl", "rules", "least"),
    [
        (Nl([-X * Y], [0, 0], [(-np.inf, X + Y, 2)], bounds={0: (0, 9), 1: (0, 9)}), "", -1),
        (Nl([X], [1, 0], [(1, X**2 + Y**2, 1)]), "", -1),
        (Nl([(X**2 - 1) ** 2 + Y**2], [0, 1], [(-np.inf, Y, 5)]), "term 2 unknown", 0),
    ],
    ids=["in a corner", "on a circle", "beside an unknown term"],
)
def test_a_saddle_that_the_known_part_reveals_is_left(nl, rules, least):
    result = solved(nl, rules)
    assert result.status == Status.SOLVED
    assert result.objective == pytest.approx(least, abs=1e-5)


def test_a_limit_met_while_looking_for_a_saddle_leaves_the_point_solved():
    result = solved(Nl([-(X**2)], [0], [(-1, X, 1)]), max_evals=2)
    assert (result.status, result.evaluations) == (Status.SOLVED, 2)


def test_a_tolerance_below_rounding_ends_in_silence(capfd):
    rules = "objective 1 unknown\nconstraint * unknown"
    result = solved(hock_schittkowski_71(1), rules, tol=1e-30)
    assert result.status.is_success
    assert capfd.readouterr() == ("", "")


def test_products_of_variables_at_a_bound_are_not_taken_for_squares():
    rng = np.random.default_rng(1)
    A, x = rng.normal(size=(30, 30)), variables(30)
    Q, c = A.T @ A / 30, 2 * rng.normal(size=30)
    pairs = [(i, j) for i in range(30) for j in range(i + 1)]
    products = [float(Q[i, j] / (1 + (i == j))) * (x[i] * x[j]) for i, j in pairs]
    objective = total([*products, *(float(c[i]) * x[i] for i in range(30))])
    bounds = dict.fromkeys(range(30), (0, 1))
    simplex = Nl([objective], [0] * 30, constraints=[(1, total(x), 1)], bounds=bounds)
    result = solved(simplex, "objective 1 unknown")
    assert result.status == Status.SOLVED
    assert_allclose(result.x, solved(simplex).x, atol=1e-5)
    assert result.unknown_evaluations <= 12
