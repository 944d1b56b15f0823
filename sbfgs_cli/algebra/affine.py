"""Sums, differences and constant factors, multiplied out."""

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.operators import Op, is_one_of
from sbfgs_cli.core.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Addends:
    """Each root, and each operand of a nonlinear operation, as a sum of `factor * node`.

    The nodes are leaves or nonlinear operations, in the forest's order.
    """

    node: Ints
    factor: Floats
    total: Ints  # the root or operand to which the node is added


def multiply_out(forest: Forest) -> Addends:
    op, datum = forest.op, forest.datum
    is_linear = is_one_of(op, Op.ADD, Op.SUBTRACT, Op.NEGATE, Op.SUM)
    is_addend = np.ones(len(forest), bool)
    factor = np.ones(len(forest))
    factor[forest.nodes(Op.NEGATE) + 1] = -1
    factor[forest.end[forest.nodes(Op.SUBTRACT) + 1]] = -1

    def scale(nodes: Ints, constants: Ints, operands: Ints, power: int) -> None:
        with np.errstate(all="ignore"):
            by = datum[constants] ** power
        scales = (op[constants] == Op.NUMBER) & np.isfinite(by) & ~is_linear[nodes]
        is_linear[nodes[scales]] = True
        is_addend[constants[scales]] = False
        factor[operands[scales]] = by[scales]

    products, quotients = forest.nodes(Op.MULTIPLY), forest.nodes(Op.DIVIDE)
    seconds = forest.end[products + 1]
    scale(products, products + 1, seconds, 1)
    scale(products, seconds, products + 1, 1)
    scale(quotients, forest.end[quotients + 1], quotients + 1, -1)

    # Pointer jumping: each round doubles the length of the paths that are multiplied out.
    total = np.where(is_linear[forest.parent], forest.parent, np.arange(len(op), dtype=np.int32))
    climbing = np.flatnonzero(total[total] != total)
    while len(climbing):
        above = total[climbing]
        with np.errstate(all="ignore"):
            factor[climbing] *= factor[above]
        total[climbing] = above = total[above]
        climbing = climbing[total[above] != above]
    nodes = np.flatnonzero(is_addend & ~is_linear).astype(np.int32)
    return Addends(nodes, factor[nodes], total[nodes])
