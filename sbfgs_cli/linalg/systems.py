"""Solving (H + diagonal) p = b where that matrix is positive definite, and noticing where not."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.linalg.curvature import Curvature

Solve = Callable[[Floats], Floats]

# Up to this size NumPy's dense routines are quick enough, and SciPy need not be imported.
SMALL = 200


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


def system_of(curvature: Curvature) -> System:
    """The kind of system that suits the matrix's size and structure."""
    if curvature.size <= SMALL:
        return DenseSystem(curvature.to_dense())
    from sbfgs_cli.linalg.large_systems import large_system

    return large_system(curvature)


def _cholesky(matrix: Floats) -> Solve:
    if len(matrix) > SMALL:
        from scipy.linalg.lapack import dpotrf, dpotrs

        factor, failed = dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if failed or not np.isfinite(factor.diagonal()).all():
            raise Indefinite
        return lambda right: dpotrs(factor, right, lower=True)[0]

    try:
        pivots = np.linalg.cholesky(matrix).diagonal()
    except np.linalg.LinAlgError:
        raise Indefinite from None
    if not np.isfinite(pivots).all():
        raise Indefinite
    # NumPy has no triangular solve. Scaled to a unit diagonal, LU is as accurate as Cholesky.
    scale = matrix.diagonal() ** -0.5
    matrix = matrix * scale * scale[:, None]

    def solve(right: Floats) -> Floats:
        try:
            return scale * np.linalg.solve(matrix, scale * right)
        except np.linalg.LinAlgError:
            raise Indefinite from None

    return solve
