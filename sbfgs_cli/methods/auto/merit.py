"""The exact penalty function that judges steps under constraints: f + Σ ν |violation|."""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Floats, sum_by
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Pattern, Sparse
from sbfgs_cli.methods.optimality import Iterate, norm, projected, violations
from sbfgs_cli.problem.problem import Point

_ABOVE_DUAL = 2.0  # the penalty is exact once each ν exceeds its multiplier
_FLOOR = 1.0  # of the strongest pull on x: the least that a constraint's ν stands for
_FEASIBILITY_SHARE = 0.3  # of a step's gain in feasibility must show in the merit
_CANCELLED = 1e-2


class Merit:
    def __init__(self, start: Iterate) -> None:
        self.penalties = np.zeros(len(start.duals))
        self.follow(start, start.duals)

    def __call__(self, point: Point) -> float:
        return point.objective + self.violation(point)

    def violation(self, point: Point) -> float:
        return float(self.penalties @ violations(point.constraints, point.problem.bounds))

    def follow(self, centre: Iterate, duals: Floats) -> None:
        """Rise with the multipliers at once, and fall with them slowly."""
        norms = row_norms(centre.point)
        pull = max(norms[0], (np.abs(duals) * norms[1:]).max()) or 1.0
        least = _FLOOR * pull / np.maximum(norms[1:], 1e-3 * norms[1:].mean() or 1.0)
        self.penalties = np.maximum.reduce([_ABOVE_DUAL * np.abs(duals), self.penalties / 2, least])

    def make_attractive(self, centre: Point, planned: Point, price: float) -> None:
        """Raise the penalties until a step that restores feasibility is a descent."""
        restored = self.violation(centre) - self.violation(planned)
        rise = planned.objective + price - centre.objective
        if restored > 0:
            self.penalties *= max(1.0, rise / ((1 - _FEASIBILITY_SHARE) * restored))

    def is_stationary(self, centre: Iterate, duals: Floats) -> bool:
        """Whether the constraints' pulls cancel, with these multipliers of an elastic problem."""
        point, problem = centre.point, centre.point.problem
        duals = duals / self.penalties.max()
        pull = point.adjoints(np.append(0.0, -duals)).gradient
        net = norm(projected(pull, point.x, problem.bounds.lower, problem.bounds.upper))
        return net <= _CANCELLED * gross_pull(point, duals)

    def element_weights(self, iterate: Iterate) -> list[Floats]:
        """What an error in each element costs: in the objective, whose sign it has, and beyond."""
        point = iterate.point
        is_violated = violations(point.constraints, point.problem.bounds) > 0
        rows = np.where(is_violated, self.penalties, np.abs(iterate.duals))
        own = point.adjoints(np.append(1.0, 0 * rows)).elements
        others = point.adjoints(np.append(0.0, rows)).elements
        return [
            np.where(a < 0, -1, 1) * (np.abs(a) + np.abs(b))
            for a, b in zip(own, others, strict=True)
        ]


def row_norms(point: Point) -> Floats:
    jacobian = point.jacobian()
    return np.sqrt(sum_by(jacobian.pattern.rows, jacobian.data**2, jacobian.shape[0]))


def gross_pull(point: Point, weights: Floats) -> float:
    """How hard the weighted constraints would pull on x if nothing cancelled."""
    return float(np.abs(weights) @ np.maximum(row_norms(point)[1:], 1))


def weighted_normals(point: Point, weights: Floats) -> Curvature:
    """J' diag(weights) J, for the constraints' Jacobian J."""
    rows = len(weights) + 1
    diagonal = Sparse(Pattern.selection(np.arange(rows), rows), np.append(0.0, weights))
    return Curvature(diagonal).through(point.jacobian())
