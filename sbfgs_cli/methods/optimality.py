"""How far a point is from meeting the first-order conditions. Nothing here is scaled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.arrays import Floats
from sbfgs_cli.problem.problem import Adjoints, Point

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False, slots=True)
class Iterate:
    """The Lagrangian is objective - duals'constraints."""

    point: Point
    duals: Floats
    adjoints: Adjoints  # of the Lagrangian
    bound_duals: Floats  # positive at a lower bound, negative at an upper one
    optimality: float
    infeasibility: float

    @property
    def x(self) -> Floats:
        return self.point.x

    @property
    def objective(self) -> float:
        return self.point.objective

    @property
    def gradient(self) -> Floats:
        return self.adjoints.gradient

    @property
    def objective_gradient(self) -> Floats:
        if not self.duals.any():
            return self.gradient
        return self.point.adjoints(np.append(1.0, np.zeros(len(self.duals)))).gradient

    @property
    def error(self) -> float:
        return max(self.optimality, self.infeasibility)

    def is_better_than(self, other: Iterate, tol: float) -> bool:
        if max(self.infeasibility, other.infeasibility) > tol:
            return self.infeasibility <= other.infeasibility
        if abs(self.objective - other.objective) > rounding(other.objective):
            return self.objective < other.objective
        return self.optimality <= other.optimality


def assess(point: Point, duals: Floats | None = None) -> Iterate:
    problem = point.problem
    duals = np.zeros(problem.n_constraints) if duals is None else duals
    adjoints = point.adjoints(np.concatenate([[1.0], -duals]))
    residual = projected(adjoints.gradient, point.x, problem.lower, problem.upper)
    bound_duals = np.where(residual != adjoints.gradient, adjoints.gradient, 0.0)
    optimality, infeasibility = norm(residual), 0.0
    if problem.n_constraints:
        below = problem.constraint_lower - point.constraints
        above = point.constraints - problem.constraint_upper
        infeasibility = float(np.maximum(below, above).max(initial=0.0))
        # A multiplier needs an active bound on its side. Without any bound, it counts in full.
        slack = np.maximum(0, -np.where(duals > 0, below, above))
        gaps = np.abs(duals) * np.where(np.isinf(slack), 1.0, slack)
        optimality = max(optimality, float(gaps.max()))
    return Iterate(point, duals, adjoints, bound_duals, optimality, infeasibility)


def projected(gradient: Floats, x: Floats, lower: Floats, upper: Floats) -> Floats:
    """x - P(x - gradient), in a form that a large x cannot round to 0."""
    return np.clip(gradient, x - upper, x - lower)


def norm(vector: Floats) -> float:
    """The 2-norm, safe from overflow and underflow."""
    largest = float(np.abs(vector).max(initial=0.0))
    if 1e-150 < largest < 1e150:
        return float(vector @ vector) ** 0.5
    return largest * norm(vector / largest) if 0 < largest < np.inf else largest


def rounding(objective: float) -> float:
    """A change in the objective that may be no more than rounding."""
    return 100 * EPSILON * abs(objective)
