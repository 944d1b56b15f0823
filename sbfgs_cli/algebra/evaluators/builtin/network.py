"""Expressions as layers: a sparse affine map to the operands, then one kernel for each group.

All sums and constant factors vanish into the maps, so there are as many layers as nonlinear
operations are nested: seldom more than four. Two vectors hold an evaluation. `values` has the
inputs and then the nodes, layer by layer. `operands` has the nodes' operands and then the rows.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbfgs_cli.algebra.affine import multiply_out
from sbfgs_cli.algebra.evaluators.builtin import kernels
from sbfgs_cli.algebra.evaluators.builtin.kernels import KERNELS, Kernel
from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.nesting import nesting_levels
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Floats, Ints, offsets, owners, ranges, run_starts, sum_by
from sbfgs_cli.linalg.sparse import Sparse


@dataclass(frozen=True, eq=False)
class Group:
    """Nodes of one layer with one kernel and one number of operands."""

    kernel: Kernel
    nodes: slice
    operands: slice  # all the first operands, then all the second ones, and so on

    def view(self, operands: NDArray[Any]) -> NDArray[Any]:
        """Its part of a vector like `operands`, with a row for each position."""
        return operands[self.operands].reshape(-1, self.nodes.stop - self.nodes.start)


@dataclass(frozen=True, eq=False)
class Layer:
    """The last layer has no nodes: its operands are the rows."""

    groups: tuple[Group, ...]
    nodes: slice
    operands: slice
    gather: Sparse  # its operands from `values`
    scatter: Sparse  # its nodes' adjoints from those of `operands`


@dataclass(frozen=True, eq=False)
class Network:
    n_inputs: int
    layers: tuple[Layer, ...]
    constants: Floats  # added to the operands
    scatter: Sparse  # the inputs' adjoints from those of `operands`

    @property
    def n_values(self) -> int:
        return self.layers[-1].nodes.stop


def compile_network(expressions: Expressions) -> Network:
    forest, n, n_defined = expressions.forest, expressions.n_inputs, expressions.n_defined
    addends = multiply_out(forest)
    op = forest.op[addends.node]

    # The nodes: a pass-through for each definition, then the nonlinear operations.
    operations = addends.node[op < Op.NUMBER]
    n_nodes = n_defined + len(operations)
    kind, arity = _choose_kernels(forest, operations)
    kind = np.concatenate([np.full(n_defined, kernels.IDENTITY, np.uint8), kind])
    arity = np.concatenate([np.ones(n_defined, np.int32), arity])
    roots = np.concatenate([forest.roots[:n_defined], forest.operands(operations)])
    held = np.concatenate([arity[:n_defined], forest.arity[operations]])
    owner, position = owners(held), ranges(np.zeros(n_nodes, np.int32), held)
    used = position < arity[owner]  # a small whole exponent is part of its kernel
    roots, owner, position = roots[used], owner[used], position[used]

    source = np.full(len(op), -1, np.int32)  # among the inputs and then the nodes
    source[op < Op.NUMBER] = np.arange(n + n_defined, n + n_nodes)
    for leaf, first in ((Op.VARIABLE, 0), (Op.DEFINED, n)):
        source[op == leaf] = forest.index(addends.node[op == leaf]) + first
    of_root = np.full(len(forest), -1, np.int32)
    of_root[roots] = owner
    user = of_root[addends.total]
    inner = (source >= n) & (user >= 0)
    depth = nesting_levels(source[inner] - n, user[inner], n_nodes)

    order = np.argsort(
        (depth.astype(np.int64) << 40) | (kind.astype(np.int64) << 32) | arity, kind="stable"
    )
    depth, kind, arity = depth[order], kind[order], arity[order]
    rank = np.empty(n_nodes, np.int32)
    rank[order] = np.arange(n_nodes)
    firsts = np.flatnonzero(run_starts(depth) | run_starts(kind) | run_starts(arity))
    counts = np.diff(firsts, append=n_nodes)
    starts = offsets(counts * arity[firsts])
    group = owners(counts)[rank[owner]]
    of_root[roots] = starts[group] + position * counts[group] + rank[owner] - firsts[group]
    of_root[expressions.row_roots] = starts[-1] + np.arange(expressions.n_rows)
    target = of_root[addends.total]

    shape = (int(starts[-1]) + expressions.n_rows, n + n_nodes)
    constant, variable = (op == Op.NUMBER) & (target >= 0), source >= 0
    with np.errstate(all="ignore"):
        values = addends.factor[constant] * forest.datum[addends.node[constant]]
    linear = expressions.linear
    column = np.concatenate([np.arange(n, dtype=np.int32), rank + n])[source[variable]]
    matrix = Sparse.from_coordinates(
        shape,
        np.concatenate([target[variable], linear.pattern.rows + starts[-1]], dtype=np.int32),
        np.concatenate([column, linear.pattern.indices], dtype=np.int32),
        np.concatenate([addends.factor[variable], linear.data]),
    )
    groups = [
        Group(KERNELS[kind[first]], slice(n + first, n + first + count), slice(*span))
        for first, count, span in zip(
            firsts.tolist(), counts.tolist(), pairwise(starts.tolist()), strict=True
        )
    ]
    transposed = matrix.transposed_once()
    layers = tuple(_layers(groups, depth[firsts], matrix, transposed))
    constants = sum_by(target[constant], values, shape[0])
    return Network(n, layers, constants, transposed.row_range(slice(0, n)))


def _choose_kernels(forest: Forest, operations: Ints) -> tuple[Ints, Ints]:
    kind, arity = forest.op[operations], forest.arity[operations]
    powers = np.flatnonzero(kind == Op.POWER)
    bases = operations[powers] + 1
    exponents = forest.end[bases]
    is_constant = forest.op[exponents] == Op.NUMBER
    kind[powers[forest.op[bases] == Op.NUMBER]] = kernels.CONSTANT_BASE
    kind[powers[is_constant]] = kernels.CONSTANT_EXPONENT
    for exponent, special in ((2, Op.SQUARE), (3, kernels.CUBE), (4, kernels.FOURTH)):
        chosen = powers[is_constant & (forest.datum[exponents] == exponent)]
        kind[chosen], arity[chosen] = special, 1
    return kind, arity


def _layers(
    groups: list[Group], depth: Ints, matrix: Sparse, transposed: Sparse
) -> Iterator[Layer]:
    for first, stop in pairwise([*np.flatnonzero(run_starts(depth)), len(groups)]):
        own = tuple(groups[first:stop])
        nodes = slice(own[0].nodes.start, own[-1].nodes.stop)
        operands = slice(own[0].operands.start, own[-1].operands.stop)
        yield Layer(own, nodes, operands, matrix.row_range(operands), transposed.row_range(nodes))
    height, width = matrix.shape
    rows, none = slice(groups[-1].operands.stop if groups else 0, height), slice(width, width)
    yield Layer((), none, rows, matrix.row_range(rows), transposed.row_range(none))
