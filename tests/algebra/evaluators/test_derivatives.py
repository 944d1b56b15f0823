"""Both evaluators, against the slow oracle and each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sbfgs_cli.algebra.evaluators.choice import choose_evaluator
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.errors import EvaluationError
from tests.support.algebra import (
    UNARY,
    defined,
    differences,
    node,
    random_rows,
    value,
    variables,
)
from tests.support.nl import Nl

x, y = variables(2)
inner = x * y + 0.4  # 0.61 at the point
POINT = np.array([0.3, 0.7])
OPERATIONS = {op.name: node(op, inner + (op == Op.ACOSH)) for op in UNARY}
OPERATIONS |= {op.name: node(op, -inner) for op in (Op.ABS, Op.SQUARE, Op.LOGISTIC)}
OPERATIONS |= {
    op.name: node(op, 4 * inner, y**2)
    for op in (Op.MULTIPLY, Op.DIVIDE, Op.POWER, Op.ATAN2, Op.MOD, Op.LESS, Op.MIN, Op.MAX)
}
OPERATIONS |= {f"to the {p}": inner**p for p in (-1, 0, 0.5, 1, 1.5, 2, 3, 4, 5)}
OPERATIONS |= {
    "constant base": 3**inner,
    "signpow": node(Op.SIGNPOW, -inner, y + 1),
    "if": node(Op.IF, x < y, inner**3, y),
    "else": node(Op.IF, y < x, y, inner**3),
    "piecewise": node(Op.PIECEWISE, -1, -0.5, 2, 0.25, 3, 1, 9, y) ** 2,
    "piecewise below 0": node(Op.PIECEWISE, -1, -0.5, 2, 0.25, 3, -inner) ** 2,
}


def evaluator_of(name, rows, n=2, definitions=()):
    expressions = Nl(rows, [0] * n, definitions=definitions).model().expressions
    return choose_evaluator(name, [expressions]).make(expressions)


def assert_matches_oracle(name, rows, point, definitions=()):
    function = evaluator_of(name, rows, len(point), definitions)
    weights = np.linspace(-1.5, 2, len(rows))
    at = function.at(point)

    def oracle(x):
        return [value(row, x, definitions) for row in rows]

    # Other points are visited first, which must leave `at` as it was.
    hessian = differences(lambda x: function.at(x).gradient(weights), point)
    jacobian = differences(oracle, point)
    assert_allclose(at.values, oracle(point), atol=1e-13)
    assert_allclose(at.jacobian().to_dense(), jacobian, atol=1e-7)
    assert_allclose(at.gradient(weights), weights @ jacobian, atol=1e-7)
    assert_allclose(at.hessian(weights).to_dense(), hessian, atol=1e-6)


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation(evaluator, name):
    assert_matches_oracle(evaluator, [OPERATIONS[name]], POINT)


@pytest.mark.parametrize("seed", range(15))
def test_random_expressions(evaluator, seed):
    rng = np.random.default_rng(seed)
    rows, definitions = random_rows(rng, 4, 4, seed % 4, branches=evaluator == "numpy")
    assert_matches_oracle(evaluator, rows, rng.normal(size=4), definitions)


@pytest.mark.parametrize(
    ("row", "definitions"),
    [
        pytest.param(defined(1), [y, node(Op.SUM, x * x, defined(0))], id="linear definition"),
        pytest.param(node(Op.SIN, x) + defined(0), [node(Op.SIN, x)], id="repeated element"),
        pytest.param(node(Op.SIN, node(Op.MAX, x, y, 1.8)), [], id="max with a constant"),
        pytest.param(node(Op.IF, node(Op.IF, x, x, y), y, y), [], id="if in a condition"),
    ],
)
def test_expressions_that_asl_gets_wrong(evaluator, row, definitions):
    assert_matches_oracle(evaluator, [row], POINT, definitions)


@pytest.mark.usefixtures("asl")
def test_the_evaluators_agree_to_rounding():
    for seed in range(100, 160):
        rng = np.random.default_rng(seed)
        rows, definitions = random_rows(rng, 5, 4, seed % 4, branches=False)
        point, weights = rng.normal(size=5), rng.normal(size=4)
        ours, theirs = (
            np.vstack([at.jacobian().to_dense(), at.hessian(weights).to_dense()])
            for name in ("numpy", "asl")
            for at in [evaluator_of(name, rows, 5, definitions).at(point)]
        )
        assert_allclose(ours, theirs, atol=1e-12, err_msg=f"seed {seed}")


@pytest.mark.parametrize(
    ("op", "operands", "expected"),
    [
        (Op.FLOOR, [-1.5], -2),
        (Op.CEIL, [-1.5], -1),
        (Op.DIV, [-7, 2], -3),
        (Op.ROUND, [1.26, 1], 1.3),
        (Op.TRUNC, [1.26, 1], 1.2),
        (Op.PRECISION, [1267, 2], 1300),
        (Op.COUNT, [1, 0, 1], 2),
        (Op.NUMBEROF, [5, 5, 4, 5], 2),
    ],
    ids=lambda given: getattr(given, "name", ""),
)
def test_step_functions_have_values_and_no_slope(op, operands, expected):
    n = len(operands)
    at = evaluator_of("numpy", [node(op, *variables(n))], n).at(np.array(operands, float))
    assert_allclose(at.values, [expected])
    assert not at.gradient(np.ones(1)).any()


@pytest.mark.parametrize(
    ("op", "truths"),
    [
        (Op.LT, "100"),
        (Op.LE, "110"),
        (Op.EQ, "010"),
        (Op.GE, "011"),
        (Op.GT, "001"),
        (Op.NE, "101"),
    ],
)
def test_conditions(op, truths):
    holds, always = node(op, x, y), x < 9
    conditions = [holds, node(Op.AND, holds, always), node(Op.OR, holds, node(Op.NOT, always))]
    function = evaluator_of("numpy", [node(Op.IF, c, 1, 0) for c in conditions])
    for first, truth in enumerate(truths):
        assert_array_equal(function.at(np.array([first, 1.0])).values, [int(truth)] * 3)


@pytest.mark.parametrize(
    "unsafe", [node(Op.LOG, -x), node(Op.SQRT, x - 2), 1 / (x - 2), defined(0)]
)
def test_an_error_in_the_branch_not_taken_is_none(evaluator, unsafe):
    rows = [node(Op.IF, x < 0, unsafe * y, x**3)]
    at = evaluator_of(evaluator, rows, definitions=[node(Op.LOG, -x)]).at(np.array([2.0, 1.0]))
    assert_array_equal(at.values, [8])
    assert_array_equal(at.gradient(np.ones(1)), [12, 0])
    assert_array_equal(at.hessian(np.ones(1)).to_dense(), [[12, 0], [0, 0]])


@pytest.mark.parametrize(
    ("failing", "at", "message"),
    [
        (node(Op.LOG, y), -1, r"cannot evaluate log\(-1\)"),
        (node(Op.EXP, y), 1000, r"cannot evaluate exp\(1000\)"),
        (1 / y, 0, r"cannot evaluate division\(1, 0\)"),
        (y**0.5, -4, r"cannot evaluate power\(-4, 0.5\)"),
        (y * y, 1e200, r"cannot evaluate product\(1e\+200, 1e\+200\)"),
        (node(Op.SQRT, y), 0, r"cannot differentiate sqrt\(0\)"),
    ],
)
def test_a_failure_names_its_operation_and_input_and_leaves_no_trace(
    evaluator, failing, at, message
):
    function = evaluator_of(evaluator, [x**2 + failing * y])
    good = function.at(np.ones(2))
    with pytest.raises(EvaluationError, match=message) as error:
        function.at(np.array([1.0, at])).gradient(np.ones(1))
    assert error.value.inputs == [1]
    assert good.hessian(np.ones(1)).to_dense()[0, 0] == 2


def test_a_second_derivative_that_does_not_exist_counts_as_zero(evaluator):
    at = evaluator_of(evaluator, [x**1.5 + y**2]).at(np.zeros(2))
    assert_array_equal(at.hessian(np.ones(1)).to_dense(), [[0, 0], [0, 2]])


def test_terms_of_one_shape_are_one_array_operation():
    v = variables(500)
    row = node(Op.SUM, *(node(Op.SIN, v[i] * v[i - 1]) - 2 * v[i] ** 2 for i in range(500)))
    layers = evaluator_of("numpy", [row], 500).network.layers
    assert [len(layer.groups) for layer in layers] == [2, 1, 0]
