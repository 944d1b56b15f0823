"""A vector function of algebra: each row is a tree plus a linear part."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Bools, Ints, distinct, ranges
from sbfgs_cli.linalg.sparse import Pattern, Sparse


@dataclass(frozen=True, eq=False)
class Expressions:
    """The forest holds `n_defined` definitions, then a tree for each row.

    A definition (AMPL's defined variable) refers only to definitions before it.
    """

    forest: Forest
    n_defined: int
    linear: Sparse  # rows by inputs

    @staticmethod
    def of_matrix(linear: Sparse) -> Expressions:
        return Expressions(Forest.leaves(Op.NUMBER, np.zeros(linear.shape[0])), 0, linear)

    @property
    def n_rows(self) -> int:
        return self.linear.shape[0]

    @property
    def n_inputs(self) -> int:
        return self.linear.shape[1]

    @property
    def row_roots(self) -> Ints:
        return self.forest.roots[self.n_defined :]

    @property
    def definitions(self) -> Forest:
        return self.forest.trees(np.arange(self.n_defined))

    @cached_property
    def pattern(self) -> Pattern:
        """The inputs on which each row depends."""
        rows, trees = self.reached_trees()
        variables, linear = self._references(Op.VARIABLE, self.n_inputs), self.linear.pattern
        entries, counts = variables.entries_of(trees)
        return Pattern.covering(
            linear.shape,
            np.concatenate([np.repeat(rows, counts), linear.rows]),
            np.concatenate([variables.indices[entries], linear.indices]),
        )[0]

    def reached_trees(self) -> tuple[Ints, Ints]:
        """Pairs of a row and a tree: its own, or a definition that it uses. Pairs may repeat."""
        rows: Ints = np.arange(self.n_rows)
        trees = rows + self.n_defined
        found = [(rows, trees)]
        while self.n_defined and len(rows):
            entries, counts = self._uses.entries_of(trees)
            pairs = np.repeat(rows, counts) * np.int64(self.n_defined) + self._uses.indices[entries]
            rows, trees = np.divmod(distinct(pairs), self.n_defined)
            found.append((rows, trees))
        return np.concatenate([r for r, _ in found]), np.concatenate([t for _, t in found])

    def select(self, rows: Ints) -> Expressions:
        """These rows, with only the definitions that they use."""
        trees = rows + self.n_defined
        used = self._used_by(trees)
        forest = self.forest.trees(np.concatenate([np.flatnonzero(used), trees]))
        references = forest.nodes(Op.DEFINED)
        forest.datum[references] = (np.cumsum(used) - 1)[forest.index(references)]
        return Expressions(forest, int(used.sum()), self.linear.take_rows(rows))

    def with_rows(self, trees: Forest, linear: Sparse) -> Expressions:
        """Other rows, which may use these definitions."""
        if not self.n_defined:
            return Expressions(trees, 0, linear)
        whole = Expressions(Forest.join([self.definitions, trees]), self.n_defined, linear)
        return whole.select(np.arange(whole.n_rows))

    def widened(self, n_inputs: int) -> Expressions:
        """The same rows, with further inputs that they do not use."""
        return Expressions(
            self.forest, self.n_defined, self.linear.resized((self.n_rows, n_inputs))
        )

    def compacted(self) -> tuple[Expressions, Ints]:
        """The same rows as a function of the inputs that they use, and which those are."""
        forest, linear = self.forest, self.linear.pattern
        leaves = forest.nodes(Op.VARIABLE)
        used = np.zeros(self.n_inputs, bool)
        used[forest.index(leaves)] = used[linear.indices] = True
        renumbered = np.cumsum(used) - 1
        forest = forest.relabelled(leaves, Op.VARIABLE, renumbered[forest.index(leaves)])
        pattern = Pattern((self.n_rows, int(used.sum())), linear.indptr, renumbered[linear.indices])
        compacted = Expressions(forest, self.n_defined, Sparse(pattern, self.linear.data))
        return compacted, np.flatnonzero(used)

    def inlined(self) -> Expressions:
        """The same rows, with a copy of each definition wherever it is used."""
        forest = self.forest
        sizes = np.diff(forest.roots, append=len(forest))
        nodes: Ints = np.arange(sizes[: self.n_defined].sum(), len(forest))
        while (is_use := forest.op[nodes] == Op.DEFINED).any():
            used, lengths = forest.index(nodes[is_use]), np.ones(len(nodes), np.intp)
            nodes[is_use], lengths[is_use] = forest.roots[used], sizes[used]
            nodes = ranges(nodes, lengths)
        return Expressions(forest.take(nodes), 0, self.linear)

    def inlined_size(self) -> float:
        """The nodes that `inlined` would visit, which can grow exponentially."""
        forest = self.forest
        sizes = np.diff(forest.roots, append=len(forest)).astype(float).tolist()
        uses = forest.nodes(Op.DEFINED)
        for tree, used in zip(forest.tree_of(uses), forest.index(uses), strict=True):
            sizes[tree] += sizes[used]
        return sum(sizes[self.n_defined :])

    @cached_property
    def _uses(self) -> Pattern:
        return self._references(Op.DEFINED, self.n_defined)

    def _references(self, op: Op, width: int) -> Pattern:
        """For each tree, what its own leaves of this kind refer to."""
        leaves = self.forest.nodes(op)
        shape = (self.n_defined + self.n_rows, width)
        return Pattern.covering(shape, self.forest.tree_of(leaves), self.forest.index(leaves))[0]

    def _used_by(self, trees: Ints) -> Bools:
        used = np.zeros(self.n_defined, bool)
        while self.n_defined and len(trees):
            reached = self._uses.indices[self._uses.entries_of(trees)[0]]
            trees = distinct(reached[~used[reached]])
            used[trees] = True
        return used
