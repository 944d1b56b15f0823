"""Symmetric matrices kept as a sparse part plus products that would be too dense to form."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, distinct, offsets, sum_by
from sbfgs_cli.linalg.sparse import Pattern, Sparse, add

# An outer product is formed if it has at most this many entries, or a few for each variable.
_CHEAP_PRODUCT = 90_000
_CHEAP_PER_VARIABLE = 8
# Past this many multiplications in all, only the smallest outer products are formed.
_MAX_MULTIPLICATIONS = 40_000_000
_SMALLEST_PRODUCT = 100


@dataclass(frozen=True, eq=False)
class LowRank:
    """basis' core basis"""

    basis: Sparse
    core: Sparse


@dataclass(frozen=True, eq=False)
class Curvature:
    """The sparse part holds both triangles."""

    sparse: Sparse
    low_rank: tuple[LowRank, ...] = ()

    @property
    def size(self) -> int:
        return self.sparse.shape[0]

    @property
    def rank(self) -> int:
        """The number of rows in the bases."""
        return sum(part.basis.shape[0] for part in self.low_rank)

    def dot(self, vector: Floats) -> Floats:
        result = self.sparse.dot(vector)
        for part in self.low_rank:
            result += part.basis.transposed_dot(part.core.dot(part.basis.dot(vector)))
        return result

    def diagonal(self) -> Floats:
        """Exact for the sparse part; of a low-rank part, only what its core's diagonal gives."""
        diagonal = self.sparse.diagonal()
        for part in self.low_rank:
            squares = Sparse(part.basis.pattern, part.basis.data**2)
            diagonal += squares.transposed_dot(part.core.diagonal())
        return diagonal

    def through(self, jacobian: Sparse) -> Curvature:
        """jacobian' self jacobian: the chain rule."""
        inner, outer = self.sparse.pattern, jacobian.pattern
        carried = tuple(LowRank(part.basis @ jacobian, part.core) for part in self.low_rank)
        if outer.is_selection:
            pattern, entries = inner.plan(("move", outer), lambda: _plan_move(inner, outer))
            data, scales = self.sparse.data, jacobian.data
            if (scales != 1).any():
                data = data * scales[inner.rows] * scales[inner.indices]
            return Curvature(Sparse(pattern, sum_by(entries, data, pattern.size)), carried)
        split = inner.plan(("through", outer), lambda: _plan_split(inner, outer))
        light, heavy = split(self.sparse, jacobian)
        return Curvature(jacobian.T @ (light @ jacobian), (*heavy, *carried))

    def confined(self, size: int) -> Curvature | None:
        """The leading block of this size, if nothing lies outside it."""
        matrices = [self.sparse, *(part.basis for part in self.low_rank)]
        if any(matrix.pattern.used_width > size for matrix in matrices):
            return None
        parts = (LowRank(p.basis.resized((p.basis.shape[0], size)), p.core) for p in self.low_rank)
        return Curvature(self.sparse.resized((size, size)), tuple(parts))

    def to_dense(self) -> Floats:
        matrix = self.sparse.to_dense()
        for part in self.low_rank:
            matrix += part.basis.to_dense().T @ (part.core @ part.basis).to_dense()
        return matrix

    def to_sparse(self) -> Sparse:
        return add([self.sparse, *(p.basis.T @ (p.core @ p.basis) for p in self.low_rank)])


def total(curvatures: Sequence[Curvature]) -> Curvature:
    """The sum of one or more."""
    if len(curvatures) == 1:
        return curvatures[0]
    parts = (part for curvature in curvatures for part in curvature.low_rank)
    return Curvature(add([curvature.sparse for curvature in curvatures]), tuple(parts))


def _plan_move(inner: Pattern, outer: Pattern) -> tuple[Pattern, Ints]:
    """Through a selection, each entry of the inner matrix just moves to another place."""
    rows, columns = outer.indices[inner.rows], outer.indices[inner.indices]
    pattern, entries = Pattern.covering((outer.shape[1],) * 2, rows, columns)
    return pattern, entries.astype(np.intp)


def _plan_split(
    inner: Pattern, outer: Pattern
) -> Callable[[Sparse, Sparse], tuple[Sparse, tuple[LowRank, ...]]]:
    """Set apart the entries of the inner matrix that join two long rows of the outer one."""
    lengths = outer.lengths.astype(np.int64)
    cost = np.repeat(lengths, inner.lengths) * lengths[inner.indices]
    heavy = cost > max(_CHEAP_PRODUCT, _CHEAP_PER_VARIABLE * outer.shape[1])
    if cost[~heavy].sum() > _MAX_MULTIPLICATIONS:
        heavy = cost > _SMALLEST_PRODUCT
    if not heavy.any():
        return lambda matrix, _: (matrix, ())

    rows = distinct(inner.rows[heavy])
    light = _part(inner, ~heavy, np.arange(inner.shape[0]))
    core = _part(inner, heavy, rows)
    entries, counts = outer.entries_of(rows)
    basis = Pattern((len(rows), outer.shape[1]), offsets(counts), outer.indices[entries])
    return lambda matrix, jacobian: (
        Sparse(light, matrix.data[~heavy]),
        (LowRank(Sparse(basis, jacobian.data[entries]), Sparse(core, matrix.data[heavy])),),
    )


def _part(pattern: Pattern, chosen: Bools, among: Ints) -> Pattern:
    """The chosen entries, in the square block of these sorted indices."""
    rows, columns = (np.searchsorted(among, at[chosen]) for at in (pattern.rows, pattern.indices))
    return Pattern((len(among),) * 2, offsets(np.bincount(rows, minlength=len(among))), columns)
