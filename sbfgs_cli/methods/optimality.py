"""How far a point is from meeting the first-order conditions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.problem.problem import Adjoints, Bounds, Point

EPSILON = float(np.finfo(float).eps)
ROUNDING = 100 * EPSILON  # relative
_NEAR_BOUND = 1e-2  # of a variable's size
_DEGENERATE = 30  # times tol: how large a multiplier and its gap may both be


@dataclass(frozen=True, eq=False)
class Conditions:
    """The terms of the first-order conditions. The Lagrangian is objective - duals'constraints."""

    x: Floats
    gradient: Floats  # of the Lagrangian, without the bounds' multipliers
    constraints: Floats
    duals: Floats
    bounds: Bounds

    @property
    def gaps(self) -> Floats:
        """From each variable to the bound towards which the gradient drives it."""
        return np.where(self.gradient > 0, self.x - self.bounds.lower, self.bounds.upper - self.x)

    @property
    def slacks(self) -> Floats:
        """From each inequality to the bound to which its multiplier belongs."""
        lower, upper = self.bounds.row_lower, self.bounds.row_upper
        slacks = np.where(self.duals > 0, self.constraints - lower, upper - self.constraints)
        return np.where(lower < upper, np.abs(slacks), 0.0)

    @cached_property
    def violations(self) -> Floats:
        return violations(self.constraints, self.bounds)

    def optimality(self) -> float:
        """In the user's units: the measure that `tol` bounds."""
        gradient, gaps = self.gradient, self.gaps
        if not len(self.constraints):
            residual = np.minimum(np.abs(gradient), gaps)
            # However near a bound is, a steep gradient may have much to gain on the way there.
            gains = np.abs(gradient) * np.where(residual == gaps, gaps, 0.0)
            return max(norm(residual), float(gains.max(initial=0.0)))
        # An interior point never reaches a bound, so the gradient is a near one's multiplier.
        bound_duals = np.where(gaps < 1, gradient, 0.0)
        return max(
            norm(gradient - bound_duals),
            _complementarity(bound_duals, gaps),
            _complementarity(self.duals, self.slacks),
        )

    def residuals(self, scales: Floats, row_scales: Floats) -> tuple[Floats, Floats]:
        """In the objective's units: what each variable, and each row, gains within its scale."""
        by_variables = np.abs(self.gradient) * np.minimum(scales, self.gaps)
        return by_variables, np.abs(self.duals) * np.minimum(row_scales, self.slacks)

    def stationarity(self, scales: Floats, row_scales: Floats) -> float:
        return float(max(part.max(initial=0.0) for part in self.residuals(scales, row_scales)))

    def duality_gap(self, scales: Floats, row_scales: Floats) -> float:
        """The sum of each multiplier times its gap, for the bounds that are nearer than a scale."""
        gaps, slacks = self.gaps, self.slacks
        of_variables = np.abs(self.gradient) @ np.where(gaps < scales, gaps, 0.0)
        return float(of_variables + np.abs(self.duals) @ np.where(slacks < row_scales, slacks, 0.0))


@dataclass(frozen=True, eq=False)
class Iterate:
    point: Point
    adjoints: Adjoints  # of the Lagrangian
    conditions: Conditions
    optimality: float
    infeasibility: float

    @property
    def x(self) -> Floats:
        return self.point.x

    @property
    def duals(self) -> Floats:
        return self.conditions.duals

    @property
    def objective(self) -> float:
        return self.point.objective

    @property
    def gradient(self) -> Floats:
        return self.adjoints.gradient

    @property
    def error(self) -> float:
        return max(self.optimality, self.infeasibility)

    @property
    def rounding(self) -> float:
        """A change in the objective that may be no more than rounding."""
        return ROUNDING * self.point.size(self.adjoints)

    def hessian(self) -> Curvature:
        """The known part of the Lagrangian's."""
        return self.point.hessian(self.adjoints)


def assess(point: Point, duals: Floats | None = None) -> Iterate:
    duals = np.zeros(point.problem.n_constraints) if duals is None else duals
    adjoints = point.adjoints(np.append(1.0, -duals)) if duals.any() else point.objective_adjoints
    found = Conditions(point.x, adjoints.gradient, point.constraints, duals, point.problem.bounds)
    infeasibility = float(found.violations.max(initial=0.0))
    return Iterate(point, adjoints, found, found.optimality(), infeasibility)


def bound_duals(iterate: Iterate, sizes: Floats, span: float) -> Floats:
    """The gradient at active bounds: positive at a lower one, negative at an upper one.

    `sizes` are the variables', and `span` is the objective's change over them.
    """
    gradient, nearness = iterate.gradient, np.full(len(sizes), ROUNDING)
    if len(iterate.duals):
        # An interior point never reaches a bound, so its gap is compared with its multiplier.
        nearness = np.clip(np.abs(gradient) * sizes / (span or 1.0), _NEAR_BOUND, 1)
    return np.where(iterate.conditions.gaps <= nearness * sizes, gradient, 0.0)


def excesses(constraints: Floats, bounds: Bounds) -> Floats:
    """By how much each is above its range or, if negative, below it."""
    return constraints - np.clip(constraints, bounds.row_lower, bounds.row_upper)


def violations(constraints: Floats, bounds: Bounds) -> Floats:
    return np.abs(excesses(constraints, bounds))


def row_terms(point: Point, sizes: Floats) -> Floats:
    """|J||x| + |c| for each constraint, with these sizes for x."""
    if not len(point.constraints):
        return point.constraints
    return point.jacobian().absolute_dot(sizes)[1:] + np.abs(point.constraints)


def row_rounding(point: Point) -> Floats:
    """A constraint can be met only to the rounding of its terms."""
    return ROUNDING * point.row_terms


def is_feasible_far_out(point: Point) -> bool:
    """Where the variables have grown vast, so has the rounding that a step leaves."""
    missed = violations(point.constraints, point.problem.bounds)
    return bool((missed <= 1e5 * row_rounding(point)).all())


def _complementarity(multipliers: Floats, gaps: Floats) -> float:
    """The largest product. One factor must be small too, and without a bound the multiplier is."""
    sizes, gaps = np.abs(multipliers), np.where(np.isinf(gaps), 1.0, np.abs(gaps))
    return float(np.maximum(sizes * gaps, np.minimum(sizes, gaps) / _DEGENERATE).max(initial=0.0))


def norm(vector: Floats) -> float:
    """The 2-norm, safe from overflow and underflow."""
    largest = float(np.abs(vector).max(initial=0.0))
    if 1e-150 < largest < 1e150:
        return float(vector @ vector) ** 0.5
    return largest * norm(vector / largest) if 0 < largest < np.inf else largest


def rounding(objective: float) -> float:
    return ROUNDING * abs(objective)
