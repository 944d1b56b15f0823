"""Plateaus and cliffs: places from which no step gains feasibility, though the model has it."""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Floats, sum_by
from sbfgs_cli.linalg.choice import system_of
from sbfgs_cli.linalg.systems import Indefinite
from sbfgs_cli.methods.auto.merit import row_norms, weighted_normals
from sbfgs_cli.methods.optimality import Iterate, are_binding, excesses, norm
from sbfgs_cli.problem.problem import Point

_FLATTENED, _STEEPENED = 30.0, 1e8
_FURTHER = 3.0
_SOFTNESS = 1e-10  # the ε below


def distance(point: Point) -> float:
    """How far away the tangents say that the constraints are met; vast if they say nowhere.

    With unit rows J and excesses r, its square is the least ‖d‖² + ‖Jd + r‖²/ε.
    """
    bounds = point.problem.bounds
    excess = excesses(point.constraints, bounds)
    weights = are_binding(excess, bounds) / np.maximum(row_norms(point)[1:], 1e-50) ** 2
    jacobian = point.jacobian()
    try:
        solve = system_of(weighted_normals(point, weights)).factor(_SOFTNESS)
        step = solve(-jacobian.transposed_dot(np.append(0.0, weights * excess)))
    except Indefinite:
        return np.inf
    left = jacobian.dot(step)[1:] + excess
    return float(step @ step + weights @ left**2 / _SOFTNESS) ** 0.5


def is_stranded(before: Point, after: Point, expected: Point) -> bool:
    """Whether some slope has unexpectedly vanished in this step, and the way back with it."""
    if not (_FLATTENED * _slopes(after) < np.minimum(_slopes(before), _slopes(expected))).any():
        return False
    return distance(after) > _FURTHER * max(distance(before), norm(after.x - before.x))


def is_on_cliff(before: Point, after: Point, expected: Point) -> bool:
    """Whether the step has met, unexpectedly, a slope so steep that it drowns all others."""
    familiar = max(1.0, row_norms(before).max(), row_norms(expected).max())
    return bool(row_norms(after).max() > _STEEPENED * familiar)


class Foothold:
    """Of the points seen before a feasible one, that from which feasibility seems nearest."""

    def __init__(self, start: Iterate, tol: float) -> None:
        self._best, self._distance, self._tol = start, np.inf, tol
        self.note(start)

    def note(self, iterate: Iterate) -> None:
        if self._distance:
            ahead = distance(iterate.point) if iterate.infeasibility > self._tol else 0.0
            if ahead < self._distance:
                self._best, self._distance = iterate, ahead

    def if_better_than(self, stuck: Iterate) -> Iterate | None:
        return self._best if _FURTHER * self._distance < distance(stuck.point) else None


def _slopes(point: Point) -> Floats:
    """The norms of the constraints' Jacobian, by row and by column."""
    jacobian = point.jacobian()
    squares = jacobian.data**2 * (jacobian.pattern.rows > 0)
    columns = sum_by(jacobian.pattern.indices, squares, jacobian.shape[1])
    return np.append(row_norms(point)[1:], np.sqrt(columns))
