"""Sparse LDL' for the matrices of one pattern. The ordering is found once."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets
from sbfgs_cli.linalg.elimination import Elimination, plan_elimination
from sbfgs_cli.linalg.sparse import Pattern, Sparse
from sbfgs_cli.linalg.systems import Indefinite

_MAX_THIN_ENTRIES = 200_000
# NumPy does this many multiplications in the time that importing SciPy for QDLDL takes.
_WORK_OF_IMPORT = 30_000_000


class Ldl:
    """QDLDL does the work, except that a thin matrix waits for it until its import is repaid."""

    def __init__(self, pattern: Pattern) -> None:
        self._below = np.flatnonzero(pattern.indices < pattern.rows)
        self._shape = pattern.shape[0], pattern.rows[self._below], pattern.indices[self._below]
        self._thin = plan_elimination(*self._shape) if pattern.size <= _MAX_THIN_ENTRIES else None
        self._spent = 0

    @property
    def is_thin(self) -> bool:
        return self._thin is not None

    def factor(self, matrix: Sparse, shift: Floats | float, fixed: Bools | None) -> Floats:
        """Factor, with a row and column of the identity for each fixed variable. Returns D."""
        diagonal, below = matrix.diagonal() + shift, matrix.data[self._below]
        if fixed is not None and fixed.any():
            _, rows, columns = self._shape
            diagonal[fixed], below[fixed[rows] | fixed[columns]] = 1, 0
        self._factors = self._choose_factors()
        return self._factors.factor(diagonal, below)

    def solve(self, right: Floats) -> Floats:
        return self._factors.solve(right)

    def _choose_factors(self) -> Elimination | _Qdldl:
        if self._thin is None or self._spent > _WORK_OF_IMPORT:
            return self._compiled
        self._spent += self._thin.work
        return self._thin

    @cached_property
    def _compiled(self) -> _Qdldl:
        return _Qdldl(*self._shape)


class _Qdldl:
    def __init__(self, n: int, rows: Ints, columns: Ints) -> None:
        from scipy.sparse import csc_matrix

        # The lower triangle by rows is the upper one by columns. Each ends on its diagonal.
        indptr = offsets(np.bincount(rows, minlength=n) + 1)
        self._is_diagonal = np.zeros(indptr[-1], bool)
        self._is_diagonal[indptr[1:] - 1] = True
        indices = np.empty(indptr[-1], np.int64)
        indices[self._is_diagonal], indices[~self._is_diagonal] = np.arange(n), columns
        self._matrix = csc_matrix((self._is_diagonal.astype(float), indices, indptr), shape=(n, n))
        self._solver: Any = None

    def factor(self, diagonal: Floats, below: Floats) -> Floats:
        import qdldl

        self._matrix.data[self._is_diagonal] = diagonal
        self._matrix.data[~self._is_diagonal] = below
        try:
            if self._solver is None:
                self._solver = qdldl.Solver(self._matrix, upper=True)
            else:
                self._solver.update(self._matrix, upper=True)
        except RuntimeError:  # a zero pivot
            raise Indefinite from None
        return self._solver.factors()[1]

    def solve(self, right: Floats) -> Floats:
        return self._solver.solve(right)
