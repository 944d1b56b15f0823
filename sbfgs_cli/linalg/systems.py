"""Solving (H + diagonal) p = b where that matrix is positive definite, and noticing where not."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs

from sbfgs_cli.core.arrays import Bools, Floats

Solve = Callable[[Floats], Floats]


class Indefinite(ArithmeticError):
    """The matrix is not positive definite."""


class System(Protocol):
    @property
    def diagonal(self) -> Floats: ...

    def dot(self, vector: Floats) -> Floats: ...

    def factor(self, shift: Floats | float, fixed: Bools | None = None) -> Solve:
        """A solver for the rows and columns that are not fixed. It returns 0 for the others.

        Either this or the solver raises `Indefinite`. The solver lasts until the next call.
        """


class DenseSystem:
    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self.diagonal = matrix.diagonal()

    def dot(self, vector: Floats) -> Floats:
        return self._matrix @ vector

    def factor(self, shift: Floats | float, fixed: Bools | None = None) -> Solve:
        check_diagonal(self.diagonal + shift, fixed)
        matrix = self._matrix.copy()
        matrix.flat[:: len(matrix) + 1] += shift
        if fixed is None or not fixed.any():
            return _cholesky(matrix)
        free = ~fixed
        solve_free = _cholesky(matrix[np.ix_(free, free)])

        def solve(right: Floats) -> Floats:
            solution = np.zeros(len(right))
            solution[free] = solve_free(right[free])
            return solution

        return solve


def check_diagonal(diagonal: Floats, fixed: Bools | None) -> None:
    """Up to a third of a nonconvex solve's factorisations would fail for this cause alone."""
    if ((diagonal if fixed is None else diagonal[~fixed]) < 0).any():
        raise Indefinite


def _cholesky(matrix: Floats) -> Solve:
    if not len(matrix):
        return np.copy
    factor, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    if failed or not np.isfinite(factor.diagonal()).all():
        raise Indefinite
    return lambda right: dpotrs(factor, right, lower=True)[0]
