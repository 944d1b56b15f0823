"""Sparse LDL' by QDLDL, for the matrices of one pattern. The ordering is found once."""

from typing import Any

import numpy as np
import qdldl
from scipy.sparse import csc_matrix, eye_array
from scipy.sparse.linalg import spsolve_triangular

from sbfgs_cli.core.arrays import Bools, Floats, offsets
from sbfgs_cli.linalg.sparse import Pattern, Sparse
from sbfgs_cli.linalg.systems import Indefinite


class Ldl:
    def __init__(self, pattern: Pattern) -> None:
        n, self._below = pattern.shape[0], np.flatnonzero(pattern.indices < pattern.rows)
        self._rows, self._columns = pattern.rows[self._below], pattern.indices[self._below]
        # The lower triangle by rows is the upper one by columns. Each ends on its diagonal.
        indptr = offsets(np.bincount(self._rows, minlength=n) + 1)
        self._is_diagonal = np.zeros(indptr[-1], bool)
        self._is_diagonal[indptr[1:] - 1] = True
        indices = np.empty(indptr[-1], np.int64)
        indices[self._is_diagonal], indices[~self._is_diagonal] = np.arange(n), self._columns
        self._matrix = csc_matrix((self._is_diagonal.astype(float), indices, indptr), shape=(n, n))
        self._solver: Any = None

    def factor(self, matrix: Sparse, shift: Floats | float, fixed: Bools | None) -> Floats:
        """Factor, with a row and column of the identity for each fixed variable. Returns D."""
        diagonal, below = matrix.diagonal() + shift, matrix.data[self._below]
        if fixed is not None and fixed.any():
            diagonal[fixed], below[fixed[self._rows] | fixed[self._columns]] = 1, 0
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

    def inverse_between(self, rows: Floats) -> Floats:
        """rows A⁻¹ rows'. By symmetry it takes only the forward half of each solve."""
        below, pivots, order = self._solver.factors()
        lower, right = below + eye_array(len(order), format="csc"), rows.take(order, axis=1).T
        half = spsolve_triangular(
            lower, right, unit_diagonal=True, overwrite_A=True, overwrite_b=True
        )
        return half.T / pivots @ half
