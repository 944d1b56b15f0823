"""The additive terms of a model's rows, found through defined variables too."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbfgs_cli.algebra.affine import multiply_out
from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Floats, Ints, sum_by
from sbfgs_cli.linalg.sparse import Pattern, Sparse

OUTSIDE = -1  # in place of an opening: the addend stands in the row's own tree

# Opening copies a definition for each row that adds it. The copies may have this many nodes
# for each of the model's, and so many more, which take about 300 MB.
_MAX_GROWTH, _FREE_NODES = 4, 2_000_000


@dataclass(frozen=True, eq=False)
class Terms:
    """Each row's tree as a sum of `factor * node`, row after row.

    Only the nonlinear addends are terms, which have numbers and can be marked. An *opening* is a
    place where a definition was added, and so was replaced by its own addends. Where that
    would multiply the model's size, each such definition is one term instead.
    """

    expressions: Expressions
    row: Ints
    node: Ints
    factor: Floats
    opening: Ints  # the innermost one around each addend
    opened: Ints  # for each opening, the definition
    outer: Ints  # for each opening, the one around it

    @cached_property
    def numbered(self) -> Ints:
        """The addend that each term is."""
        op = self.expressions.forest.op[self.node]
        return np.flatnonzero((op < Op.NUMBER) | (op == Op.CALL) | (op == Op.DEFINED))

    @property
    def has_whole_definitions(self) -> bool:
        return bool((self.expressions.forest.op[self.node] == Op.DEFINED).any())

    def __len__(self) -> int:
        return len(self.numbered)

    @cached_property
    def apart(self) -> Expressions:
        """A row for each term, without its factor, and all the definitions."""
        whole = self.expressions
        forest = Forest.join([whole.definitions, whole.forest.subtrees(self.node[self.numbered])])
        return Expressions(forest, whole.n_defined, Sparse.zeros((len(self), whole.n_inputs)))

    def innermost(self, labels: Ints, none: int) -> Ints:
        """For each term, the label of the innermost definition around it that has one."""
        own = np.append(labels[self.opened], none)
        places = np.append(np.arange(len(self.opened)), OUTSIDE)
        up = np.where(own != none, places, np.append(self.outer, OUTSIDE))
        while not np.array_equal(further := up[up], up):
            up = further
        return own[up[self.opening[self.numbered]]]


def find_terms(expressions: Expressions) -> Terms:
    forest, n_defined = expressions.forest, expressions.n_defined
    addends = multiply_out(forest)
    on_top = forest.parent[addends.total] == addends.total
    nodes, factors = addends.node[on_top], addends.factor[on_top]
    indptr = np.searchsorted(nodes, np.append(forest.roots, len(forest)))
    of_tree = Pattern((len(forest.roots), len(forest)), indptr, nodes)

    # `place` is the addend of the row's own tree from which an addend descends.
    place: Ints = np.arange(indptr[n_defined], len(nodes))
    node, factor, opening = nodes[place], factors[place], np.full(len(place), OUTSIDE)
    found, opened, outer = [], [place[:0]], [place[:0]]
    sizes = np.diff(forest.roots, append=len(forest))
    n_openings, room = 0, _MAX_GROWTH * len(forest) + _FREE_NODES
    while (closed := forest.op[node] == Op.DEFINED).any():
        found.append((place[~closed], node[~closed], factor[~closed], opening[~closed]))
        place, definition = place[closed], forest.index(node[closed])
        firsts, factor = _merge(place, definition, factor[closed])
        if (room := room - sizes[definition[firsts]].sum()) < 0:
            own = slice(indptr[n_defined], None)
            return _unopened(expressions, nodes[own], factors[own])
        opened.append(definition[firsts])
        outer.append(opening[closed][firsts])
        entries, counts = of_tree.entries_of(definition[firsts])
        place, node = np.repeat(place[firsts], counts), nodes[entries]
        factor = np.repeat(factor, counts) * factors[entries]
        opening = np.repeat(n_openings + np.arange(len(firsts)), counts)
        n_openings += len(firsts)
    found.append((place, node, factor, opening))

    place, node, factor, opening = map(np.concatenate, zip(*found, strict=True))
    row = np.searchsorted(indptr[n_defined:], place, side="right") - 1
    if n_openings:
        order = np.lexsort((node, place))
        firsts, factor = _merge(row[order], node[order], factor[order])
        row, node, opening = (column[order][firsts] for column in (row, node, opening))
    return Terms(
        expressions, row, node, factor, opening, np.concatenate(opened), np.concatenate(outer)
    )


def _unopened(expressions: Expressions, nodes: Ints, factors: Floats) -> Terms:
    """A definition is the only addend of its opening, so that its mark still applies."""
    forest = expressions.forest
    is_whole = forest.op[nodes] == Op.DEFINED
    opening = np.where(is_whole, np.cumsum(is_whole) - 1, OUTSIDE)
    row, opened = forest.tree_of(nodes) - expressions.n_defined, forest.index(nodes[is_whole])
    return Terms(expressions, row, nodes, factors, opening, opened, np.full(len(opened), OUTSIDE))


def _merge(major: Ints, minor: Ints, factors: Floats) -> tuple[Ints, Floats]:
    """Where each distinct pair first occurs, in order, and the sum of its factors."""
    keys = (major.astype(np.int64) << 32) | minor
    _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(firsts)
    return firsts[order], sum_by(group, factors, len(firsts))[order]
