"""Expressions as plain objects, with a slow and obvious evaluator as the oracle."""

import math
import operator
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.algebra.operators import Op


def _infix(op):
    return (lambda a, b: node(op, a, b)), (lambda a, b: node(op, b, a))


@dataclass(frozen=True, eq=False)
class Node:
    op: Op
    operands: tuple = ()
    datum: float | int | str | None = None

    __add__, __radd__ = _infix(Op.ADD)
    __sub__, __rsub__ = _infix(Op.SUBTRACT)
    __mul__, __rmul__ = _infix(Op.MULTIPLY)
    __truediv__, __rtruediv__ = _infix(Op.DIVIDE)
    __pow__, __rpow__ = _infix(Op.POWER)
    __lt__, __gt__ = _infix(Op.LT)
    __array_ufunc__ = None  # so that NumPy's scalars defer to the methods above

    def __neg__(self):
        return node(Op.NEGATE, self)


def as_node(value):
    if isinstance(value, str):
        return Node(Op.STRING, datum=value)
    return value if isinstance(value, Node) else Node(Op.NUMBER, datum=float(value))


def node(op, *operands):
    return Node(op, tuple(map(as_node, operands)))


def variables(count):
    return [Node(Op.VARIABLE, datum=index) for index in range(count)]


def defined(index):
    return Node(Op.DEFINED, datum=index)


def call(function, *arguments):
    return Node(Op.CALL, tuple(map(as_node, arguments)), function)


def total(terms):
    return node(Op.SUM, *terms)


def _piecewise(*operands):
    *constants, x = operands
    edges = [-math.inf, *constants[1::2], math.inf]
    return sum(
        slope * (min(max(x, low), high) - min(max(0, low), high))
        for slope, low, high in zip(constants[::2], edges, edges[1:], strict=False)
    )


UNARY = {
    Op[name.upper()]: getattr(math, name)
    for family in ("sqrt exp log log10", "sin cos tan asin acos atan", "sinh cosh tanh")
    for name in family.split()
} | {Op.ASINH: math.asinh, Op.ACOSH: math.acosh, Op.ATANH: math.atanh}
_MEANINGS = UNARY | {
    Op.ADD: operator.add,
    Op.SUBTRACT: operator.sub,
    Op.MULTIPLY: operator.mul,
    Op.DIVIDE: operator.truediv,
    Op.NEGATE: operator.neg,
    Op.LT: operator.lt,
    Op.ABS: abs,
    Op.POWER: math.pow,
    Op.ATAN2: math.atan2,
    Op.MOD: math.fmod,
    Op.SQUARE: lambda a: a * a,
    Op.LOGISTIC: lambda a: 1 / (1 + math.exp(-a)),
    Op.SIGNPOW: lambda a, p: math.copysign(abs(a) ** p, a),
    Op.LESS: lambda a, b: max(a - b, 0),
    Op.SUM: lambda *operands: math.fsum(operands),
    Op.MIN: lambda *operands: min(operands),
    Op.MAX: lambda *operands: max(operands),
    Op.PIECEWISE: _piecewise,
}


def value(tree, x, definitions=()):
    def of(tree):
        match tree.op:
            case Op.NUMBER:
                return tree.datum
            case Op.VARIABLE:
                return float(x[tree.datum])
            case Op.DEFINED:
                return of(definitions[tree.datum])
            case Op.IF:
                return of(tree.operands[1 if of(tree.operands[0]) else 2])
        return _MEANINGS[tree.op](*map(of, tree.operands))

    return of(as_node(tree))


def differences(function, x, step=1e-6):
    """The Jacobian by central differences, with the variables along the last axis."""
    columns = [np.subtract(function(x + h), function(x - h)) for h in step * np.eye(len(x))]
    return np.stack(columns, axis=-1) / (2 * step)


def random_tree(rng, leaves, depth, branches=True):
    """An expression that is defined everywhere and of moderate size."""
    if not depth or rng.random() < 0.1:
        return leaves[rng.integers(len(leaves))]

    def below():
        return random_tree(rng, leaves, depth - 1, branches)

    def small():
        return node(Op.SIN, below()) * 0.9

    def one_of(*ops):
        return ops[rng.integers(len(ops))]

    constant = round(rng.uniform(0.5, 2), 2)
    plain = (
        lambda: node(one_of(Op.ADD, Op.SUBTRACT, Op.MULTIPLY), below(), below()),
        lambda: total(below() for _ in range(rng.integers(1, 5))),
        lambda: one_of(constant * below(), below() / constant, constant - below(), -below()),
        lambda: node(one_of(Op.SIN, Op.COS, Op.TANH, Op.ATAN, Op.ASINH, Op.ABS), below()),
        lambda: node(one_of(Op.ASIN, Op.ACOS, Op.ATANH, Op.TAN, Op.EXP, Op.SINH, Op.COSH), small()),
        lambda: node(one_of(Op.LOG, Op.LOG10, Op.SQRT, Op.ACOSH), 2 + small()),
        lambda: node(one_of(Op.DIVIDE, Op.ATAN2), below(), 2 + small()),
        lambda: small() ** one_of(2, 3, 4, 5),
        lambda: one_of(as_node(constant), 2 + small()) ** one_of(-1.5, small()),
    )
    branching = (
        lambda: node(one_of(Op.MIN, Op.MAX), below(), below() + 0.1, constant),
        lambda: node(Op.IF, below() < constant, below(), below()),
    )
    return one_of(*plain, *branching * branches)()


def random_rows(rng, n_variables, n_rows, n_definitions, branches=True):
    """Rows, and the definitions that they may use."""
    leaves, definitions = variables(n_variables), []
    for index in range(n_definitions):
        definitions.append(random_tree(rng, leaves, 2, branches))
        leaves = [*leaves, defined(index)]
    return [random_tree(rng, leaves, 3, branches) for _ in range(n_rows)], definitions
