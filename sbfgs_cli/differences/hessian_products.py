"""A sparse Hessian from its products with vectors.

Columns that share no row are found by one product (Curtis, Powell and Reid 1974). The pattern is
learnt: one more product checks the result, and the rows that it contradicts are looked at singly.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from sbfgs_cli.core.arrays import Floats, Ints, patternless
from sbfgs_cli.core.errors import Refusal

Product = Callable[[Floats], Floats]

_SMALL = 8  # variables, for which learning the pattern would cost more than it saves
_WIDEST_BAND = 50
_MOST_ENTRIES, _AFFORDABLE_ENTRIES = 30_000_000, 2_000_000
_EXACT, _DIFFERENCED = 1e-9, 1e-3  # the relative errors that a product may have


class HessianAssembler:
    def __init__(self, name: str) -> None:
        self._name = name
        self._last: Any = None
        self._pattern: Any = None  # symmetric, by columns
        self._groups: list[tuple[Ints, Ints]] = []  # the columns of each product, and their entries

    def matrix(self, product: Product, steps: Floats, noise: Floats | None = None) -> Any:
        """A vector's entries are at most `steps`. For differences, `noise` bounds the errors."""
        n, tolerance = len(steps), _EXACT if noise is None else _DIFFERENCED
        least = np.zeros(n) if noise is None else noise

        def cleaned(vector: Floats) -> Floats:
            result = np.nan_to_num(product(vector), posinf=0, neginf=0)
            return np.where(np.abs(result) > least, result, 0.0)

        def rows_of(column: int) -> Ints:
            return np.flatnonzero(cleaned(np.where(np.arange(n) == column, steps, 0.0)))

        probe = steps * (3 + patternless(n)) / 4
        expected = cleaned(probe)

        def wrong_rows(matrix: Any) -> Ints:
            allowed = tolerance * (abs(matrix) @ np.abs(probe)) + 4 * least
            return np.flatnonzero(np.abs(matrix @ probe - expected) > allowed)

        # A linear or quadratic function keeps its Hessian, and so does any over a tiny step.
        if self._last is not None and not len(wrong_rows(self._last)):
            return self._last
        if self._pattern is None:
            self._adopt(np.ones((n, n)) if n <= _SMALL else sparse.eye_array(n))
        matrix = self._recovered(cleaned, steps)
        for widen in (self._with_band, self._with_columns):
            if self._pattern.nnz == n * n or not len(wrong := wrong_rows(matrix)):
                break
            if (wider := self._pattern + widen(wrong, rows_of)).nnz > self._pattern.nnz:
                self._adopt(wider)
                matrix = self._recovered(cleaned, steps)
        self._last = (matrix + matrix.T) / 2
        return self._last

    def _with_band(self, wrong: Ints, rows_of: Callable[[int], Ints]) -> Any:
        """In a chain or a grid, one column shows the pattern of nearly all."""
        if len(wrong) <= _WIDEST_BAND:
            return self._pattern
        middle = int(wrong[len(wrong) // 2])
        shifts = np.unique(np.append(np.abs(rows_of(middle) - middle), 0))
        if len(shifts) > _WIDEST_BAND:
            return self._pattern
        ones = [1.0] * len(shifts)
        return sparse.diags_array(ones, offsets=shifts.tolist(), shape=self._pattern.shape)

    def _with_columns(self, wrong: Ints, rows_of: Callable[[int], Ints]) -> Any:
        rows, count = [], 0
        for column in wrong.tolist():
            rows.append(rows_of(column))
            if (count := count + len(rows[-1])) > _MOST_ENTRIES:
                raise Refusal(f"the Hessian of {self._name} is too large and dense to be formed")
        places = np.concatenate(rows), np.repeat(wrong, [len(own) for own in rows])
        return sparse.csc_array((np.ones(count), places), self._pattern.shape)

    def _adopt(self, pattern: Any) -> None:
        self._pattern = pattern = sparse.csc_array(pattern + pattern.T)
        colours = _colours(pattern)
        of_entries = np.repeat(colours, np.diff(pattern.indptr))
        self._groups = list(zip(_members(colours), _members(of_entries), strict=True))

    def _recovered(self, product: Product, steps: Floats) -> Any:
        pattern, data = self._pattern, np.zeros(self._pattern.nnz)
        for columns, entries in self._groups:
            vector = np.zeros(len(steps))
            vector[columns] = steps[columns]
            data[entries] = product(vector)[pattern.indices[entries]]
        data /= np.repeat(np.where(steps == 0, np.inf, steps), np.diff(pattern.indptr))
        return sparse.csc_array((data, pattern.indices, pattern.indptr), pattern.shape)


def is_affordable(product: Product, n: int) -> bool:
    """Whether a few columns suggest a matrix that can be formed at each step."""
    columns = np.linspace(0, n - 1, 7)[1:-1].astype(int)
    counts = [np.count_nonzero(product(np.eye(1, n, column)[0])) for column in columns]
    return bool(n * np.median(counts) <= _AFFORDABLE_ENTRIES)


def _colours(pattern: Any) -> Ints:
    """Greedily, so that the columns of a row all differ."""
    n = pattern.shape[0]
    if np.diff(pattern.indptr).max() > n / 4:
        return np.arange(n)
    clashes, colours = sparse.csc_array(pattern @ pattern), np.full(n, n)
    for column in range(n):
        taken = set(colours[clashes.indices[slice(*clashes.indptr[column : column + 2])]].tolist())
        colours[column] = next(colour for colour in range(n) if colour not in taken)
    return colours


def _members(colours: Ints) -> list[Ints]:
    return np.split(np.argsort(colours, kind="stable"), np.cumsum(np.bincount(colours))[:-1])
