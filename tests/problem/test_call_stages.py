"""Calls in every position, joined to the algebra by the chain rule."""

import math

import numpy as np
import pytest

from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.algebra.suffix_file import Rule
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.options import Options
from sbfgs_cli.problem.assembly import assemble
from sbfgs_cli.simulation.adapters.imported import find_function
from tests.support.algebra import (
    Node,
    defined,
    differences,
    node,
    random_tree,
    total,
    value,
    variables,
)
from tests.support.library import NAMES, bowl, fussy, library, logged_calls, solve, wave
from tests.support.nl import Nl

x, y, z = variables(3)
KNOWN_FUNCTIONS = Rule("function", "*", False, "a test")


def problem_of(rows, definitions=(), rules=(), **options):
    constraints = [(0, row, math.inf) for row in rows[1:]]
    model = Nl(rows[:1], [0, 0, 0], constraints, definitions, functions=NAMES).model()
    analysis = analyse(model, rules, None)

    def find(index):
        return find_function(NAMES[index], [library()])

    return assemble(analysis, Options(**options), find, Budget()).problem


def spelt_out(tree):
    """With algebra in place of each call of `wave`."""
    operands = tuple(map(spelt_out, tree.operands))
    if tree.op == Op.CALL:
        return node(Op.SIN, operands[0]) * node(Op.EXP, operands[1] / 2)
    return Node(tree.op, operands, tree.datum)


def random_model(rng):
    """Calls among the leaves, so that they land in arguments, definitions and conditions."""
    leaves, definitions = [x, y, z], []
    for index in range(3):
        leaves.append(wave(random_tree(rng, leaves, 2), node(Op.SIN, random_tree(rng, leaves, 1))))
        definitions.append(random_tree(rng, leaves, 2))
        leaves.append(defined(index))
    return [random_tree(rng, leaves, 3) + leaves[-2] for _ in range(2)], definitions


@pytest.mark.parametrize("seed", range(6))
def test_values_and_derivatives_agree_with_the_algebra(seed, evaluator):
    rng = np.random.default_rng(seed)
    rows, definitions = random_model(rng)
    at, weights = rng.uniform(-1, 1, 3), np.array([1.0, -0.7])

    def oracle(v):
        return [value(spelt_out(row), v, [*map(spelt_out, definitions)]) for row in rows]

    marked = [Rule("objective", "1", True, "a test")]
    for rules in ([], marked, [KNOWN_FUNCTIONS]):
        problem = problem_of(rows, definitions, rules, evaluator=evaluator)
        point = problem.at(at)
        assert [point.objective, *point.constraints] == pytest.approx(oracle(at))
        assert point.jacobian().to_dense() == pytest.approx(differences(oracle, at), abs=1e-6)
        assert point.adjoints(weights).gradient == pytest.approx(
            weights @ point.jacobian().to_dense()
        )

    curvature = differences(lambda v: problem.at(v).adjoints(weights).gradient, at)
    for exact in (problem, problem_of(rows, definitions, method="newton", evaluator=evaluator)):
        point = exact.at(at)
        assert point.hessian(point.adjoints(weights)).to_dense() == pytest.approx(
            curvature, abs=1e-5
        )


def test_the_curvature_around_an_unknown_box_stays_exact():
    point = problem_of([bowl(x) ** 2]).at(np.array([1.0, 0, 0]))
    assert point.hessian(point.adjoints(np.ones(1))).to_dense()[0, 0] == 2 * (-4) ** 2


def when(condition, then, otherwise=0):
    return node(Op.IF, condition, then, otherwise)


@pytest.mark.parametrize(
    ("row", "definitions"),
    [
        (when(x > 0, fussy("error", x)), []),
        (when(x < 0, 0, bowl(fussy("error", x)) * 0.5 - 2 + 1), []),
        (when(x > 0, fussy("error", node(Op.SQRT, x))), []),
        (when(x > 0, defined(0)), [fussy("error", x)]),
        (when(x > 0, defined(1)) + when(x > 5, defined(0)), [fussy("error", x), defined(0) ** 2]),
        (when(node(Op.AND, x > 0, fussy("error", x) > 0), 1), []),
        (when(node(Op.OR, x < 0, fussy("error", x) < 0), 0, 1), []),
    ],
)
def test_a_call_on_a_branch_not_taken_is_not_made(row, definitions, evaluator):
    problem = problem_of([row + y**2], definitions, evaluator=evaluator)
    point = problem.at(np.array([-1.0, 0, 0]))
    assert (point.objective, logged_calls()) == (0, [])
    assert not point.adjoints(np.ones(1)).gradient.any()
    assert problem.at(np.array([1.0, 0, 0])).objective == 1
    assert logged_calls()


def test_calls_may_each_decide_whether_the_other_is_needed():
    a, b = defined(0), defined(1)
    row = when(x > 0, when(a > 1, b)) + when(y > 0, when(b > 1, a))
    problem = problem_of([row], [bowl(x), bowl(y)])
    assert (problem.at(np.array([-1.0, -1, 0])).objective, logged_calls()) == (0, [])
    assert problem.at(np.array([1.0, -1, 0])).objective == 16


@pytest.mark.parametrize("start", [-2, 5])
def test_a_solve_crosses_into_and_out_of_a_branch(start):
    report = solve(when(x > 3, bowl(x)) + (x - 4) ** 2 + when(y > 3, bowl(y)) + y**2, [start] * 2)
    assert report["status"] == "solved"
    assert report["x"] == pytest.approx([3.5, 0], abs=1e-6)


def test_a_call_in_an_unused_objective_is_not_made(sbfgs):
    model = Nl([(x - 1) ** 2, defined(0)], [0], definitions=[bowl(x)], functions=NAMES).write()
    assert "optimal" in sbfgs(model, "-i", library()).stdout
    assert not logged_calls()


def test_least_squares_takes_the_product_of_the_jacobians_as_known(evaluator):
    residuals = [10 * (y - x**2), 1 - x * z, node(Op.SIN, z) + bowl(y)]
    rules = [Rule("objective", "1", True, "a test")]
    problem = problem_of(
        [total(3 * r**2 for r in residuals)], [], rules, least_squares=True, evaluator=evaluator
    )
    point = problem.at(np.array([2.0, 1.0, 0.0]))
    J = np.array([[-40, 10, 0], [0, 0, -2], [0, -4, 1]])
    assert point.objective == pytest.approx(3 * (30**2 + 1 + 4**2))
    assert point.hessian(point.adjoints(np.ones(1))).to_dense() == pytest.approx(6 * J.T @ J)


def test_least_squares_solves_a_fit_in_fewer_evaluations():
    fit = total((x * node(Op.EXP, y * t) - 2 * math.exp(-t)) ** 2 for t in np.linspace(0, 2, 9))
    plain, lifted = (
        solve(fit, [1, 0], f"least_squares={flag}", suffix="objective 1 unknown") for flag in (0, 1)
    )
    assert lifted["x"] == pytest.approx([2, -1], abs=1e-5)
    assert lifted["unknown_evaluations"] < plain["unknown_evaluations"]
