"""Expression trees in flat arrays, in prefix order, walked without recursion.

A node is followed by its operands, so a subtree is the run of nodes from its root to its `end`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets, owners, ranges, run_starts


@dataclass(frozen=True, eq=False)
class Forest:
    """Whole trees, one after another. `Op` says what each kind of node keeps in `datum`."""

    op: NDArray[np.uint8]
    arity: NDArray[np.int32]
    datum: Floats

    @staticmethod
    def leaves(op: Op, data: Floats | Ints) -> Forest:
        count = len(data)
        return Forest(np.full(count, op, np.uint8), np.zeros(count, np.int32), data.astype(float))

    @staticmethod
    def join(forests: Sequence[Forest]) -> Forest:
        return Forest(
            np.concatenate([forest.op for forest in forests]),
            np.concatenate([forest.arity for forest in forests]),
            np.concatenate([forest.datum for forest in forests]),
        )

    def __len__(self) -> int:
        return len(self.op)

    @cached_property
    def roots(self) -> Ints:
        # A tree starts wherever fewer operands are awaited than ever before.
        return np.flatnonzero(run_starts(np.minimum.accumulate(self._awaited())))

    @cached_property
    def parent(self) -> Ints:
        """Each node's parent; a root is its own."""
        # Picture the stack of awaited operands. Each height of it is filled and emptied in turn,
        # so the pushes and the pops, both sorted by height and then by time, pair up.
        # Heights mostly fall, so their negatives are nearly in order and a merge sort is quick.
        roots, depth = self.roots, -self._awaited()
        pushed_by = np.concatenate([roots, owners(self.arity)], dtype=np.int32)
        pushed_at = np.concatenate([depth[roots], ranges(depth - self.arity + 1, self.arity)])
        parent = np.empty(len(self), np.int32)
        parent[np.argsort(depth, kind="stable")] = pushed_by[np.argsort(pushed_at, kind="stable")]
        return parent

    @cached_property
    def end(self) -> Ints:
        """For each node, the first node after its subtree."""
        last = np.arange(len(self), dtype=np.int32)
        np.maximum.at(last, self.parent, last.copy())
        while not np.array_equal(further := last[last], last):
            last = further
        return last + np.int32(1)

    def nodes(self, op: Op) -> Ints:
        return np.flatnonzero(self.op == op)

    def index(self, nodes: Ints) -> Ints:
        """The data of these nodes, as indices."""
        return self.datum[nodes].astype(np.intp)

    def tree_of(self, nodes: Ints) -> Ints:
        return np.searchsorted(self.roots, nodes, side="right") - 1

    def operands(self, nodes: Ints) -> Ints:
        """The operands of these nodes, which are in ascending order, node after node."""
        chosen = np.zeros(len(self), bool)
        chosen[nodes] = True
        below = chosen[self.parent]
        below[self.roots] = False
        operands = np.flatnonzero(below)
        return operands[np.argsort(self.parent[operands], kind="stable")]

    def nearest(self, wanted: Bools) -> Ints:
        """For each node, the nearest wanted node at or above it, or else its root."""
        above = np.where(wanted, np.arange(len(self), dtype=np.int32), self.parent)
        while not np.array_equal(further := above[above], above):
            above = further
        return above

    def take(self, nodes: Ints | Bools | slice) -> Forest:
        """These nodes, which must form whole trees."""
        return Forest(self.op[nodes], self.arity[nodes], self.datum[nodes])

    def subtrees(self, nodes: Ints) -> Forest:
        return self.take(ranges(nodes, self.end[nodes] - nodes))

    def trees(self, numbers: Ints) -> Forest:
        sizes = np.diff(self.roots, append=len(self))
        return self.take(ranges(self.roots[numbers], sizes[numbers]))

    def relabelled(self, nodes: Ints, op: Op, data: Floats | Ints) -> Forest:
        """A copy in which these nodes are leaves. Their operands are left for the caller."""
        copy = Forest(self.op.copy(), self.arity.copy(), self.datum.copy())
        copy.op[nodes], copy.arity[nodes], copy.datum[nodes] = op, 0, data
        return copy

    def sums(self, nodes: Ints, factors: Floats, counts: Ints) -> Forest:
        """Trees that each sum the next `count` of these subtrees, times their factors."""
        sizes, scaled = self.end[nodes] - nodes, factors != 1
        before = offsets(sizes + 2 * scaled)
        heads = before[offsets(counts)[:-1]] + np.arange(len(counts))
        starts = before[:-1] + owners(counts) + 1
        total = before[-1] + len(counts)
        result = Forest(
            np.full(total, Op.NUMBER, np.uint8), np.zeros(total, np.int32), np.zeros(total)
        )
        result.op[heads[counts > 0]], result.arity[heads] = Op.SUM, counts
        products = starts[scaled]
        result.op[products], result.arity[products] = Op.MULTIPLY, 2
        result.datum[products + 1] = factors[scaled]
        source, target = ranges(nodes, sizes), ranges(starts + 2 * scaled, sizes)
        result.op[target] = self.op[source]
        result.arity[target] = self.arity[source]
        result.datum[target] = self.datum[source]
        return result

    def _awaited(self) -> NDArray[np.int32]:
        """How many more operands are awaited before each node than before the first."""
        awaited = np.zeros(len(self), np.int32)
        np.cumsum(self.arity[:-1] - np.int32(1), out=awaited[1:])
        return awaited
