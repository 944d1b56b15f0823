"""Large symmetric systems: sparse LDL' with a low-rank correction, or conjugate gradients."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.linalg.banded import BandedSystem
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.ldl import Ldl
from sbfgs_cli.linalg.sparse import Pattern, Sparse
from sbfgs_cli.linalg.systems import DenseSystem, Indefinite, Solve, System, check_diagonal

_MAX_DENSE = 5000
_BAND_FILL = 3  # entries of the band for each of the matrix
_BLAS_ADVANTAGE = 25  # LAPACK's multiplications for each of a sparse factorisation
_MAX_FACTOR_WORK = 1e12  # by the envelope, which overstates a grid's work about thirtyfold
_MAX_BASIS_ENTRIES = 60_000_000
_MAX_RANK = 400
_CG_REDUCTION = 1e-4
_MAX_CG_STEPS = 2000


def large_system(curvature: Curvature) -> System:
    n, rank, pattern = curvature.size, curvature.rank, curvature.sparse.pattern
    width = pattern.plan("width", lambda: int((pattern.rows - pattern.indices).max(initial=0)))
    if not rank and n * width <= _BAND_FILL * pattern.size:
        return BandedSystem(curvature.sparse, width)
    work = pattern.plan("work", lambda: _envelope_work(pattern))
    if n <= _MAX_DENSE and _BLAS_ADVANTAGE * work + 6 * n * rank**2 > n**3 / 3:
        return DenseSystem(curvature.to_dense())
    if work <= _MAX_FACTOR_WORK and rank <= _MAX_RANK and n * rank <= _MAX_BASIS_ENTRIES:
        return SparseSystem(curvature)
    return IterativeSystem(curvature)


class IterativeSystem:
    """Conjugate gradients with a diagonal preconditioner. It sees only the curvature it meets."""

    def __init__(self, curvature: Curvature) -> None:
        self._curvature = curvature

    @cached_property
    def diagonal(self) -> Floats:
        return self._curvature.diagonal()

    def dot(self, vector: Floats) -> Floats:
        return self._curvature.dot(vector)

    def factor(self, shift: Floats | float, fixed: Bools | None = None) -> Solve:
        free = 1.0 if fixed is None else ~fixed
        size = np.abs(self.diagonal + shift)
        preconditioner = free / np.where(size > 0, size, size.max() or 1.0)

        def solve(right: Floats) -> Floats:
            solution, residual = np.zeros(len(right)), right.copy()
            direction = preconditioner * residual
            progress = initial = residual @ direction
            for _ in range(_MAX_CG_STEPS):
                if progress <= _CG_REDUCTION**2 * initial:
                    break
                image = self.dot(direction) + shift * direction
                if not (curvature := direction @ image) > 0:
                    raise Indefinite
                solution += progress / curvature * direction
                residual -= progress / curvature * image
                previous, progress = progress, residual @ (scaled := preconditioner * residual)
                direction = scaled + progress / previous * direction
            return solution

        return solve


class SparseSystem(IterativeSystem):
    """H = S + U'CU. S is factored, and the rest enters by the Woodbury identity."""

    def factor(self, shift: Floats | float, fixed: Bools | None = None) -> Solve:
        sparse = self._curvature.sparse
        ldl = _ldl_of(sparse.pattern)
        free = 1.0 if fixed is None else ~fixed
        check_diagonal(self.diagonal + shift, fixed)
        pivots = ldl.factor(sparse, shift, fixed)
        negative = int((pivots < 0).sum())
        U, signs = self._low_rank
        if not np.isfinite(pivots).all() or not pivots.all() or negative > (signs > 0).sum():
            raise Indefinite
        if not len(signs):
            return lambda right: ldl.solve(right * free)

        capacitance = np.diag(signs) + ldl.inverse_between(U * free)
        scale = np.maximum(1, np.abs(capacitance.diagonal())) ** -0.5
        values, vectors = np.linalg.eigh(capacitance * scale * scale[:, None])
        # Haynsworth's inertia formula, applied both ways to [[S, U'], [U, -1/C]].
        if not values.all() or negative + (values > 0).sum() != (signs > 0).sum():
            raise Indefinite
        vectors *= scale[:, None]

        def solve_once(right: Floats) -> Floats:
            weights = vectors @ ((U @ ldl.solve(right * free)) @ vectors / values)
            return ldl.solve((right - weights @ U) * free)

        def solve(right: Floats) -> Floats:
            # The identity cancels badly where S is nearly singular; a refinement repairs that.
            solution = solve_once(right)
            return solution + solve_once(right - self.dot(solution) - shift * solution)

        return solve

    @cached_property
    def diagonal(self) -> Floats:
        U, signs = self._low_rank
        return self._curvature.sparse.diagonal() + signs @ (U * U)

    @cached_property
    def _low_rank(self) -> tuple[Floats, Floats]:
        """U, and a C that is diagonal with entries of ±1."""
        bases, signs = [np.zeros((0, self._curvature.size))], [np.zeros(0)]
        for part in self._curvature.low_rank:
            values, vectors = np.linalg.eigh(np.nan_to_num(part.core.to_dense()))
            kept = values != 0
            bases.append((vectors * np.sqrt(np.abs(values))).T[kept] @ part.basis.to_dense())
            signs.append(np.sign(values[kept]))
        return np.concatenate(bases), np.concatenate(signs)


def _ldl_of(pattern: Pattern) -> Ldl:
    return pattern.plan("ldl", lambda: Ldl(pattern))


def _envelope_work(pattern: Pattern) -> float:
    """A bound on a factorisation's multiplications: those of a banded one, dense rows last."""
    n = pattern.shape[0]
    is_long = pattern.lengths > 10 * np.sqrt(n)
    kept = ~(is_long[pattern.rows] | is_long[pattern.indices])
    rows, columns = pattern.rows[kept], pattern.indices[kept]

    def work(rows: Any, columns: Any) -> float:
        widths = np.zeros(n, rows.dtype)
        np.maximum.at(widths, rows, rows - columns)
        return float(((widths + float(is_long.sum())) ** 2).sum())

    if (natural := work(rows, columns)) <= 1000 * n:
        return natural
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    graph = Sparse.from_coordinates(pattern.shape, rows, columns, np.ones(len(rows))).to_scipy()
    place = np.argsort(reverse_cuthill_mckee(graph, symmetric_mode=True))
    return min(natural, work(place[rows], place[columns]))
