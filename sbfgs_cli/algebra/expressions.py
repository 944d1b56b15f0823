"""A vector function of algebra: each row is a tree plus a linear part."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.nesting import check_nesting, nesting_levels
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Bools, Ints, distinct, offsets, ranges, run_starts
from sbfgs_cli.linalg.sparse import Pattern, Sparse

Items = NDArray[np.void]  # a structured array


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
        leaves, linear = self.forest.nodes(Op.VARIABLE), self.linear.pattern
        own = np.empty(len(leaves), [("tree", np.int32), ("input", np.int32)])
        own["tree"], own["input"] = self.forest.tree_of(leaves), self.forest.index(leaves)
        reached = self.inherit(own, _each_input_once)
        return Pattern.covering(
            linear.shape,
            np.concatenate([reached["tree"] - self.n_defined, linear.rows]),
            np.concatenate([reached["input"], linear.indices]),
        )[0]

    def inherit(self, items: Items, merge: Callable[[Items], Items]) -> Items:
        """For each row, its own tree's items and those of the definitions below it, merged.

        Items are in the order of their field `tree`; `merge` must restore that order. Merging at
        each definition keeps a long chain of them from being walked again for every row.
        """
        counts = np.bincount(items["tree"], minlength=self.n_defined + self.n_rows)
        starts, size = offsets(counts), len(items)

        def collect(trees: Ints) -> Items:
            entries, n_used = self._uses.entries_of(trees)
            givers = np.append(trees, self._uses.indices[entries])
            found = items[ranges(starts[givers], counts[givers])]
            found["tree"] = np.repeat(np.append(trees, np.repeat(trees, n_used)), counts[givers])
            return merge(found)

        for definitions in self._levels():
            found = collect(definitions)
            if size + len(found) > len(items):
                items = np.resize(items, 2 * (size + len(found)))
            items[size : size + len(found)] = found
            firsts = np.searchsorted(found["tree"], definitions)
            starts[definitions] = size + firsts
            counts[definitions] = np.diff(firsts, append=len(found))
            size += len(found)
        return collect(self.n_defined + np.arange(self.n_rows))

    def least(self, op: Op, labels: Ints, none: int) -> Ints:
        """For each tree, the least label of a node of this kind, in it or in a definition below.

        `labels` go by what the node refers to, and none is above `none`.
        """
        nodes, own = self.forest.nodes(op), np.full(self.n_defined + self.n_rows, none)
        np.minimum.at(own, self.forest.tree_of(nodes), labels[self.forest.index(nodes)])
        least = own.tolist()
        for tree, used in zip(self._uses.rows.tolist(), self._uses.indices.tolist(), strict=True):
            least[tree] = min(least[tree], least[used])
        return np.array(least, np.intp)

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
        """For each tree, the definitions to which its own leaves refer."""
        leaves = self.forest.nodes(Op.DEFINED)
        shape = (self.n_defined + self.n_rows, self.n_defined)
        return Pattern.covering(shape, self.forest.tree_of(leaves), self.forest.index(leaves))[0]

    def _used_by(self, trees: Ints) -> Bools:
        used, depth = np.zeros(self.n_defined, bool), 0
        while self.n_defined and len(trees):
            check_nesting(depth)
            reached = self._uses.indices[self._uses.entries_of(trees)[0]]
            trees = distinct(reached[~used[reached]])
            used[trees] = True
            depth += 1
        return used

    def _levels(self) -> list[Ints]:
        """The definitions that the rows use, in groups that each need only earlier groups."""
        used = np.flatnonzero(self._used_by(self.n_defined + np.arange(self.n_rows)))
        if not len(used):
            return []
        entries, counts = self._uses.entries_of(used)
        sources, users = self._uses.indices[entries], np.repeat(used, counts)
        levels = nesting_levels(sources, users, self.n_defined)[used]
        return np.split(used[np.argsort(levels, kind="stable")], offsets(np.bincount(levels))[1:-1])


def _each_input_once(items: Items) -> Items:
    keys = items["tree"].astype(np.int64) << 32 | items["input"]
    order = np.argsort(keys, kind="stable")
    return items[order[run_starts(keys[order])]]
