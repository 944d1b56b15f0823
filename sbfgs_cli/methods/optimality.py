"""How far a point is from meeting the first-order conditions. Nothing here is scaled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.problem.problem import Adjoints, Bounds, Point

EPSILON = float(np.finfo(float).eps)
ROUNDING = 100 * EPSILON  # relative
_DEGENERATE = 30  # times tol: how large a multiplier and its gap may both be


@dataclass(frozen=True, eq=False)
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
    def value(self) -> float:
        return self.point.objective

    @property
    def size(self) -> float:
        return self.point.size(self.adjoints)

    def hessian(self) -> Curvature:
        """The known part of the Lagrangian's."""
        return self.point.hessian(self.adjoints)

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


@dataclass(frozen=True, eq=False)
class Measures:
    optimality: float
    infeasibility: float
    bound_duals: Floats

    @property
    def error(self) -> float:
        return max(self.optimality, self.infeasibility)


def assess(point: Point, duals: Floats | None = None) -> Iterate:
    duals = np.zeros(point.problem.n_constraints) if duals is None else duals
    adjoints = point.adjoints(np.append(1.0, -duals))
    found = measure(point.x, adjoints.gradient, point.constraints, duals, point.problem.bounds)
    return Iterate(point, duals, adjoints, found.bound_duals, found.optimality, found.infeasibility)


def measure(
    x: Floats, gradient: Floats, constraints: Floats, duals: Floats, bounds: Bounds
) -> Measures:
    """`gradient` is the Lagrangian's, without the bounds' multipliers."""
    if not len(constraints):
        residual = projected(gradient, x, bounds.lower, bounds.upper)
        bound_duals = np.where(residual != gradient, gradient, 0.0)
        # However near a bound is, a steep slope may have much to gain on the way there.
        gain = float(np.abs(bound_duals * residual).max(initial=0.0))
        return Measures(max(norm(residual), gain), 0.0, bound_duals)
    # An interior point never reaches a bound, so a near one takes the gradient for its multiplier.
    gaps = np.where(gradient > 0, x - bounds.lower, bounds.upper - x)
    bound_duals = np.where(gaps < 1, gradient, 0.0)
    slacks = np.where(duals > 0, constraints - bounds.row_lower, bounds.row_upper - constraints)
    optimality = max(
        norm(gradient - bound_duals),
        _complementarity(bound_duals, gaps),
        _complementarity(duals, np.where(bounds.row_lower < bounds.row_upper, slacks, 0.0)),
    )
    return Measures(optimality, float(violations(constraints, bounds).max()), bound_duals)


def excesses(constraints: Floats, bounds: Bounds) -> Floats:
    """By how much each is above its range or, if negative, below it."""
    return constraints - np.clip(constraints, bounds.row_lower, bounds.row_upper)


def violations(constraints: Floats, bounds: Bounds) -> Floats:
    return np.abs(excesses(constraints, bounds))


def are_binding(excess: Floats, bounds: Bounds) -> Bools:
    """The constraints that a step towards feasibility has to heed."""
    return (excess != 0) | (bounds.row_lower == bounds.row_upper)


def is_feasible_at_its_size(point: Point) -> bool:
    """Far out, a constraint can be met only to the rounding of its terms."""
    if not len(point.constraints):
        return True
    sizes = point.jacobian().absolute_dot(point.x)[1:]
    return bool((violations(point.constraints, point.problem.bounds) <= 1e-9 * (1 + sizes)).all())


def _complementarity(multipliers: Floats, gaps: Floats) -> float:
    """The largest product. One factor must be small too, and without a bound the multiplier is."""
    sizes, gaps = np.abs(multipliers), np.where(np.isinf(gaps), 1.0, np.abs(gaps))
    return float(np.maximum(sizes * gaps, np.minimum(sizes, gaps) / _DEGENERATE).max(initial=0.0))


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
    return ROUNDING * abs(objective)
