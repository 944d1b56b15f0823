"""Sparse matrices whose patterns never change.

A solve forms the same sums and products at every point. Here the index work of each is done once
and remembered by the operands' patterns, so that a repeat is a gather and an accumulation. Unlike
SciPy's, the results keep their zeros, which lets a factorisation reuse its ordering.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints, compact, offsets, owners, ranges, run_starts, sum_by

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Shape = tuple[int, int]
Plan = TypeVar("Plan")

# SciPy's compiled product repays its call overhead from about this many entries.
_COMPILED_FROM = 2500
# BLAS does about this many multiplications in the time that a gather does one.
_BLAS_ADVANTAGE = 60
_MAX_DENSE_ENTRIES = 30_000_000


class Pattern:
    """Where a matrix may be nonzero, row by row. Patterns are compared by identity."""

    def __init__(self, shape: Shape, indptr: Ints, indices: Ints) -> None:
        self.shape = shape
        self.indptr = compact(indptr)
        self.indices = compact(indices)
        self.size = len(indices)
        self._plans: dict[Hashable, Any] = {}

    @staticmethod
    def covering(shape: Shape, rows: Ints, columns: Ints) -> tuple[Pattern, Ints]:
        """The pattern of some coordinates, and the entry on which each of them falls."""
        pattern, order, first = _sort_coordinates(shape, rows, columns)
        entries = np.empty(len(order), np.int32)
        entries[order] = np.cumsum(first, dtype=np.int32) - 1
        return pattern, compact(entries)

    @staticmethod
    @lru_cache(maxsize=8)
    def full(shape: Shape) -> Pattern:
        """Every entry, in the order of a flattened array."""
        height, width = shape
        return Pattern(
            shape, np.arange(height + 1) * width, np.tile(np.arange(width, dtype=np.int32), height)
        )

    @staticmethod
    @lru_cache(maxsize=8)
    def diagonal(size: int) -> Pattern:
        return Pattern.selection(np.arange(size), size)

    @staticmethod
    def selection(columns: Ints, width: int) -> Pattern:
        """One entry in each row."""
        return Pattern((len(columns), width), np.arange(len(columns) + 1), columns)

    @cached_property
    def rows(self) -> Ints:
        return owners(self.lengths)

    @cached_property
    def used_width(self) -> int:
        """The columns from this one on are empty."""
        return int(self.indices.max(initial=-1)) + 1

    @cached_property
    def is_selection(self) -> bool:
        return bool((self.lengths == 1).all())

    @property
    def is_full(self) -> bool:
        return self.size == self.shape[0] * self.shape[1]

    @property
    def lengths(self) -> Ints:
        return np.diff(self.indptr)

    def entries_of(self, rows: Ints) -> tuple[Ints, Ints]:
        """The entries of some rows, concatenated, and how many each row has."""
        starts = self.indptr[rows]
        lengths = self.indptr[rows + 1] - starts
        return ranges(starts, lengths), lengths

    def plan(self, key: Hashable, make: Callable[[], Plan]) -> Plan:
        """What `make` returned when this pattern first met the key."""
        if key not in self._plans:
            self._plans[key] = make()
        plan: Plan = self._plans[key]
        return plan

    def apply(self, data: Floats, vector: Floats) -> Floats:
        """The matrix with these entries, times the vector."""
        if self.size >= _COMPILED_FROM:
            if self.is_full:
                return data.reshape(self.shape) @ vector
            return _apply_compiled(self._compiled, data, vector)
        products = data * vector[self.indices]
        return products if self.is_selection else sum_by(self.rows, products, self.shape[0])

    def apply_transposed(self, data: Floats, vector: Floats) -> Floats:
        if self.size >= _COMPILED_FROM:
            if self.is_full:
                return vector @ data.reshape(self.shape)
            return _apply_compiled(self._compiled_transpose, data, vector)
        return sum_by(self.indices, data * vector[self.rows], self.shape[1])

    @cached_property
    def _compiled(self) -> Any:
        return Sparse(self, np.zeros(self.size)).to_scipy()

    @cached_property
    def _compiled_transpose(self) -> Any:
        return Sparse(self, np.zeros(self.size)).to_scipy().T


@dataclass(frozen=True, eq=False)
class Sparse:
    """A pattern and the values of its entries."""

    pattern: Pattern
    data: Floats

    @staticmethod
    def from_coordinates(shape: Shape, rows: Ints, columns: Ints, values: Floats) -> Sparse:
        """Values with equal coordinates are summed."""
        pattern, entries = Pattern.covering(shape, rows, columns)
        return Sparse(pattern, sum_by(entries, values, pattern.size))

    @staticmethod
    def from_dense(matrix: Floats) -> Sparse:
        return Sparse(Pattern.full((len(matrix), matrix.shape[1])), matrix.ravel())

    @staticmethod
    def zeros(shape: Shape) -> Sparse:
        empty = Pattern(shape, np.zeros(shape[0] + 1, np.int32), np.zeros(0, np.intp))
        return Sparse(empty, np.zeros(0))

    @staticmethod
    def selection(columns: Ints, width: int) -> Sparse:
        """The matrix that picks these entries of a vector."""
        return Sparse(Pattern.selection(columns, width), np.ones(len(columns)))

    @property
    def shape(self) -> Shape:
        return self.pattern.shape

    @property
    def T(self) -> Sparse:  # noqa: N802
        pattern, order = self.pattern.plan("transpose", lambda: _plan_transpose(self.pattern))
        return Sparse(pattern, self.data[order])

    def dot(self, vector: Floats) -> Floats:
        return self.pattern.apply(self.data, vector)

    def absolute_dot(self, vector: Floats) -> Floats:
        """The size of the terms in each entry of the product, however they cancel."""
        return self.pattern.apply(np.abs(self.data), np.abs(vector))

    def power(self, exponent: int) -> Sparse:
        """Of each entry's size."""
        return Sparse(self.pattern, np.abs(self.data) ** exponent)

    def transposed_dot(self, vector: Floats) -> Floats:
        return self.pattern.apply_transposed(self.data, vector)

    def __matmul__(self, other: Sparse) -> Sparse:
        left, right = self.pattern, other.pattern
        multiply = left.plan(("product", right), lambda: _plan_product(left, right))
        return multiply(self, other)

    def diagonal(self) -> Floats:
        pattern = self.pattern
        on = pattern.plan("diagonal", lambda: np.flatnonzero(pattern.indices == pattern.rows))
        return sum_by(pattern.indices[on], self.data[on], self.shape[0])

    def take_rows(self, rows: Ints) -> Sparse:
        """A new matrix, with a new pattern, of these rows."""
        entries, lengths = self.pattern.entries_of(rows)
        shape = (len(rows), self.shape[1])
        pattern = Pattern(shape, offsets(lengths), self.pattern.indices[entries])
        return Sparse(pattern, self.data[entries])

    def row_range(self, rows: slice) -> Sparse:
        """A new matrix of consecutive rows, which shares their entries."""
        indptr = self.pattern.indptr[rows.start : rows.stop + 1]
        entries = slice(indptr[0], indptr[-1])
        shape = (len(indptr) - 1, self.shape[1])
        pattern = Pattern(shape, indptr - indptr[0], self.pattern.indices[entries])
        return Sparse(pattern, self.data[entries])

    def transposed_once(self) -> Sparse:
        """The transpose of a constant matrix, for which no plan is worth keeping."""
        pattern, order = _plan_transpose(self.pattern)
        return Sparse(pattern, self.data[order])

    def resized(self, shape: Shape) -> Sparse:
        """The same entries in another frame, which must hold them all."""
        if shape == self.shape:
            return self

        def reframe() -> Pattern:
            indptr = np.full(shape[0] + 1, self.pattern.size)
            kept = min(shape[0], self.shape[0]) + 1
            indptr[:kept] = self.pattern.indptr[:kept]
            return Pattern(shape, indptr, self.pattern.indices)

        return Sparse(self.pattern.plan(("frame", shape), reframe), self.data)

    def to_dense(self) -> Floats:
        if self.pattern.is_full:
            return self.data.reshape(self.shape).copy()
        matrix = np.zeros(self.shape)
        matrix[self.pattern.rows, self.pattern.indices] = self.data
        return matrix

    def to_scipy(self) -> csr_array[np.float64]:
        from scipy.sparse import csr_array

        indices, indptr = (
            part.astype(np.int32, copy=False)
            for part in (self.pattern.indices, self.pattern.indptr)
        )
        return csr_array((self.data, indices, indptr), shape=self.shape)


def diagonal(entries: Floats) -> Sparse:
    return Sparse(Pattern.diagonal(len(entries)), entries)


def add(matrices: Sequence[Sparse]) -> Sparse:
    """The sum of one or more matrices of one shape."""
    filled = [matrix for matrix in matrices if matrix.pattern.size] or matrices[:1]
    if len(filled) == 1:
        return filled[0]
    patterns = tuple(matrix.pattern for matrix in filled)
    if len(set(patterns)) == 1:
        return Sparse(patterns[0], reduce(np.add, (matrix.data for matrix in filled)))

    def merge() -> tuple[Pattern, Ints]:
        rows = np.concatenate([owners(pattern.lengths) for pattern in patterns])
        columns = np.concatenate([pattern.indices for pattern in patterns])
        return Pattern.covering(patterns[0].shape, rows, columns)

    pattern, entries = patterns[0].plan(("sum", patterns), merge)
    data = np.concatenate([matrix.data for matrix in filled])
    return Sparse(pattern, sum_by(entries, data, pattern.size))


def stack(matrices: Sequence[Sparse]) -> Sparse:
    """One or more matrices of one width, each below the last."""
    if len(matrices) == 1:
        return matrices[0]
    patterns = tuple(matrix.pattern for matrix in matrices)

    def join() -> Pattern:
        lengths = np.concatenate([pattern.lengths for pattern in patterns])
        columns = np.concatenate([pattern.indices for pattern in patterns])
        return Pattern((len(lengths), patterns[0].shape[1]), offsets(lengths), columns)

    data = np.concatenate([matrix.data for matrix in matrices])
    return Sparse(patterns[0].plan(("stack", patterns), join), data)


def _apply_compiled(matrix: Any, data: Floats, vector: Floats) -> Floats:
    # Lending the entries to a kept SciPy matrix skips the checks of its constructor.
    matrix.data = data
    result: Floats = matrix @ vector
    matrix.data = data[:0].copy()
    return result


def _sort_coordinates(shape: Shape, rows: Ints, columns: Ints) -> tuple[Pattern, Ints, Any]:
    """The coordinates' pattern, the order that sorts them, and which in that order are new."""
    keys = rows.astype(np.int64)
    keys *= shape[1]
    keys += columns
    order = np.argsort(keys, kind="stable")
    first = run_starts(keys[order])
    kept = order[first]
    indptr = offsets(np.bincount(rows[kept], minlength=shape[0]))
    return Pattern(shape, indptr, columns[kept]), order, first


def _plan_transpose(pattern: Pattern) -> tuple[Pattern, Ints]:
    height, width = pattern.shape
    order = compact(np.argsort(pattern.indices, kind="stable"))
    indptr = offsets(np.bincount(pattern.indices, minlength=width))
    return Pattern((width, height), indptr, owners(pattern.lengths)[order]), order


def _plan_product(left: Pattern, right: Pattern) -> Callable[[Sparse, Sparse], Sparse]:
    (height, inner), width = left.shape, right.shape[1]
    if right.is_selection and (np.diff(right.indices) > 0).all():
        # Each entry only moves along its row, and they stay in order.
        columns = left.indices
        moved = Pattern((height, width), left.indptr, right.indices[columns])
        return lambda a, b: Sparse(moved, a.data * b.data[columns])
    multiplications = int(right.lengths[left.indices].sum())
    if (
        multiplications > _COMPILED_FROM
        and height * inner * width < _BLAS_ADVANTAGE * multiplications
        and max(height * inner, inner * width, height * width) <= _MAX_DENSE_ENTRIES
    ):
        return _plan_dense_product(left, right)

    from_right, counts = right.entries_of(left.indices)
    from_left = owners(counts)
    rows, columns = owners(left.lengths)[from_left], right.indices[from_right]
    pattern, order, first = _sort_coordinates((height, width), rows, columns)
    from_left, from_right = from_left[order], from_right[order]
    if pattern.size == multiplications:
        return lambda a, b: Sparse(pattern, a.data.take(from_left) * b.data.take(from_right))
    # The product's entries are linear in the right factor's: a sparse matrix of their own.
    starts = compact(np.append(np.flatnonzero(first), multiplications))
    terms = Pattern((pattern.size, right.size), starts, from_right)
    return lambda a, b: Sparse(pattern, terms.apply(a.data.take(from_left), b.data))


def _plan_dense_product(left: Pattern, right: Pattern) -> Callable[[Sparse, Sparse], Sparse]:
    a, b = (Sparse(pattern, np.ones(pattern.size)).to_dense() for pattern in (left, right))
    filled = a @ b > 0
    pattern = Pattern((len(a), b.shape[1]), offsets(filled.sum(axis=1)), np.nonzero(filled)[1])
    return lambda a, b: Sparse(pattern, (a.to_dense() @ b.to_dense())[filled])
