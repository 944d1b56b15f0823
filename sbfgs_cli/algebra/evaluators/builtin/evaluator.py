"""Values and exact derivatives of a layered network.

With G the Jacobian of all operands, and C holding each node's second derivatives times the node's
adjoint, the Hessian is G'CG.
"""

from __future__ import annotations

from functools import cache, cached_property

import numpy as np

from sbfgs_cli.algebra.evaluators.builtin.blocks import Blocks
from sbfgs_cli.algebra.evaluators.builtin.faults import check_values, mend_partials
from sbfgs_cli.algebra.evaluators.builtin.network import Group, Layer, Network, compile_network
from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.core.arrays import Floats, Ints, offsets
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.evaluation import Evaluation
from sbfgs_cli.linalg.sparse import Pattern, Sparse, stack


class NumpyEvaluator:
    def __init__(self, expressions: Expressions) -> None:
        self.network = compile_network(expressions)
        self.flat = Curvature(Sparse.zeros((expressions.n_inputs,) * 2))
        # The latest reverse sweep, which a Hessian usually repeats: the values that identify its
        # evaluation, its weights and its adjoints.
        self.swept: tuple[Floats, Floats, Floats, Floats] | None = None
        # The same for the latest Jacobian: those values, and the Jacobian of each layer's operands.
        self.carried: tuple[Floats, list[Sparse]] | None = None

    def at(self, inputs: Floats) -> Evaluation:
        return _Evaluation(self, inputs)

    @cached_property
    def blocks(self) -> list[Blocks]:
        layers = self.network.layers
        bounds = np.array([0, *(layer.nodes.start for layer in layers)])
        return [Blocks(layer.gather, bounds) for layer in layers]

    @cached_property
    def owners(self) -> list[Pattern]:
        """For each layer but the last, its nodes by its operands."""
        return [_ownership(layer) for layer in self.network.layers[:-1]]

    @cached_property
    def curved(self) -> tuple[list[Group], Pattern, Ints]:
        """The groups with second derivatives, C's pattern, and the derivative at each entry."""
        groups = [g for layer in self.network.layers for g in layer.groups if g.kernel.pairs]
        size = self.network.layers[-1].operands.start
        operands = np.arange(size, dtype=np.int32)
        pairs = [g.view(operands)[[i, j]] for g in groups for i, j in g.kernel.pairs]
        rows, columns = np.concatenate([np.zeros((2, 0), np.int32), *pairs], axis=1)
        mirrored = np.flatnonzero(rows != columns)
        pattern, entries = Pattern.covering(
            (size, size), np.append(rows, columns[mirrored]), np.append(columns, rows[mirrored])
        )
        derivative = np.empty_like(entries)
        derivative[entries] = np.append(np.arange(len(rows)), mirrored)
        return groups, pattern, derivative


class _Evaluation:
    def __init__(self, evaluator: NumpyEvaluator, inputs: Floats) -> None:
        self._evaluator, self._network = evaluator, evaluator.network
        self._nodes, self._operands = _propagate(self._network, inputs)
        self.values = self._operands[self._network.layers[-1].operands].copy()

    def gradient(self, weights: Floats) -> Floats:
        if carried := self._carried:
            return carried[-1].transposed_dot(weights)
        return self._network.scatter.dot(self._adjoints(weights)[1])

    def jacobian(self) -> Sparse:
        carried = self._carried or self._operand_jacobians(len(self._network.layers))
        self._evaluator.carried = self.values, carried
        return carried[-1]

    def hessian(self, weights: Floats) -> Curvature:
        groups, pattern, derivative = self._evaluator.curved
        if not groups:
            return self._evaluator.flat
        adjoints = self._adjoints(weights)[0]
        with np.errstate(all="ignore"):
            seconds = np.concatenate(
                [
                    adjoints[g.nodes] * second
                    for g in groups
                    for second in g.kernel.second(g.view(self._operands), self._nodes[g.nodes])
                ]
            )
            seconds[~np.isfinite(seconds)] = 0
            G = stack(self._carried[:-1] or self._operand_jacobians(len(self._network.layers) - 1))
            return Curvature(Sparse(pattern, seconds[derivative])).through(G)

    @property
    def _carried(self) -> list[Sparse]:
        carried = self._evaluator.carried
        return carried[1] if carried and carried[0] is self.values else []

    @cached_property
    def _partials(self) -> Floats:
        """For each operand, its node's derivative by it."""
        partials = np.zeros(len(self._operands))
        with np.errstate(all="ignore"):
            for layer in self._network.layers:
                for g in layer.groups:
                    firsts = g.kernel.first(g.view(self._operands), self._nodes[g.nodes])
                    for row, first in zip(g.view(partials), firsts, strict=False):
                        row[:] = first
        if not np.isfinite(partials).all():
            mend_partials(self._network, self._operands, partials)
        return partials

    def _adjoints(self, weights: Floats) -> tuple[Floats, Floats]:
        """The weighted sum's derivatives by the nodes and by the operands."""
        swept = self._evaluator.swept
        if not (swept and swept[0] is self.values and np.array_equal(swept[1], weights)):
            *inner, last = self._network.layers
            nodes, operands = np.zeros(len(self._nodes)), self._partials.copy()
            operands[last.operands] = weights
            with np.errstate(all="ignore"):
                for layer in reversed(inner):
                    nodes[layer.nodes] = layer.scatter.dot(operands)
                    for g in layer.groups:
                        g.view(operands)[:] *= nodes[g.nodes]
            self._evaluator.swept = swept = self.values, weights.copy(), nodes, operands
        return swept[2:]

    def _operand_jacobians(self, n_layers: int) -> list[Sparse]:
        """For each of the first layers, its operands' Jacobian."""
        layers, partials = self._network.layers, self._partials
        of_operands: list[Sparse] = []

        @cache
        def of_nodes(layer: int) -> Sparse:
            pattern = self._evaluator.owners[layer]
            chain = Sparse(pattern, partials[layers[layer].operands][pattern.indices])
            return chain @ of_operands[layer]

        with np.errstate(all="ignore"):
            for blocks in self._evaluator.blocks[:n_layers]:
                of_operands.append(blocks.jacobian(of_nodes))
        return of_operands


def _propagate(network: Network, inputs: Floats) -> tuple[Floats, Floats]:
    values, operands = np.empty(network.n_values), network.constants.copy()
    values[: network.n_inputs] = inputs
    with np.errstate(all="ignore"):
        for layer in network.layers:
            operands[layer.operands] += layer.gather.dot(values)
            for group in layer.groups:
                values[group.nodes] = group.kernel.value(group.view(operands))
        if not np.isfinite(values.sum() + operands[network.layers[-1].operands].sum()):
            check_values(network, values, operands)
    return values, operands


def _ownership(layer: Layer) -> Pattern:
    first = layer.operands.start
    tables = [
        np.arange(g.operands.start - first, g.operands.stop - first)
        .reshape(-1, g.nodes.stop - g.nodes.start)
        .T
        for g in layer.groups
    ]
    lengths = np.concatenate([np.full(len(table), table.shape[1]) for table in tables])
    order = np.concatenate([table.ravel() for table in tables])
    return Pattern((len(lengths), len(order)), offsets(lengths), order)
