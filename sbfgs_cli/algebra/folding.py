"""Replacing operations on constants by their values, so that they count as constant factors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sbfgs_cli.algebra.evaluators.builtin.kernels import KERNELS
from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Floats, Ints, distinct, ranges

_MAX_ROUNDS = 12  # deeper constants stay as they are, which is only slower
_LINEAR: dict[int, Callable[[Floats], Floats]] = {
    Op.ADD: lambda a: a[0] + a[1],
    Op.SUBTRACT: lambda a: a[0] - a[1],
    Op.NEGATE: lambda a: -a[0],
    Op.SUM: lambda a: a.sum(axis=0),
}


def fold_constants(expressions: Expressions) -> Expressions:
    forest = expressions.forest
    for _ in range(_MAX_ROUNDS):
        nodes = _on_numbers(forest)
        values = _evaluate(forest, nodes)
        # An undefined constant is an error only on a branch that is taken.
        nodes, values = nodes[np.isfinite(values)], values[np.isfinite(values)]
        if not len(nodes):
            break
        kept = np.ones(len(forest), bool)
        kept[ranges(nodes + 1, forest.arity[nodes])] = False
        places = nodes - (np.cumsum(forest.arity[nodes]) - forest.arity[nodes])
        forest = forest.take(kept)
        forest.op[places], forest.arity[places], forest.datum[places] = Op.NUMBER, 0, values
    return replace(expressions, forest=forest)


def _on_numbers(forest: Forest) -> Ints:
    """The operations whose operands are all numbers."""
    is_number = forest.op == Op.NUMBER
    nodes = np.flatnonzero((forest.op[:-1] < Op.NUMBER) & is_number[1:])
    nodes = nodes[is_number[nodes + forest.arity[nodes]]]
    others = ~is_number[ranges(nodes + 1, forest.arity[nodes])]
    return np.delete(nodes, np.repeat(np.arange(len(nodes)), forest.arity[nodes])[others])


def _evaluate(forest: Forest, nodes: Ints) -> Floats:
    values = np.empty(len(nodes))
    shapes = forest.arity[nodes].astype(np.int64) << 8 | forest.op[nodes]
    for shape in distinct(shapes).tolist():
        arity, op = divmod(shape, 256)
        operands = forest.datum[nodes[shapes == shape] + np.arange(1, arity + 1)[:, None]]
        with np.errstate(all="ignore"):
            values[shapes == shape] = (_LINEAR.get(op) or KERNELS[op].value)(operands)
    return values
