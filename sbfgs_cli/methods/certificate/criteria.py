"""What makes a point a solution. Nothing here uses a scale, and only two limits have units.

The tests are backward errors in the sense of Oettli and Prager (1964): each violation, and each
entry of the Lagrangian's gradient, is compared with the terms that it is made of. A point passes
if no violation exceeds `allowed_violations`, and no entry of `gains` or `slack_gains` exceeds the
`allowance`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.goal import Goal
from sbfgs_cli.methods.optimality import EPSILON, ROUNDING, Iterate, row_terms
from sbfgs_cli.problem.problem import Point

_OF_CHANGE = 1e-3  # of a row's change along the way: the most that `tol` or an offset may excuse
_CANCELLED = 1e-10  # of a row's terms: what the rounding of a whole solve may leave
_DRIFTED = 1e-4  # in the user's units, as Ipopt's constr_viol_tol
_VANISHED = 1e-10  # of its change: a smaller objective is 0 for every purpose
_LARGEST_DUAL = 100.0  # in its row's natural unit; dependent constraints have far larger ones
UNLUCKY = 3.0  # times the noise: one measurement may well find so much less
CLEARLY = 10.0  # times the allowed gain: so much refutes a proof, whatever the criteria say
_FAINT = 1e-4  # of the objective's size
_CLEAR = 100.0  # times the allowed gain: the least size of the objective


@dataclass(frozen=True, eq=False)
class Extent:
    """How far the accepted points have been from the start."""

    travel: Floats  # of each variable
    change: float  # of the objective
    start: Point | None = None

    def sizes(self, x: Floats) -> Floats:
        """A variable that ends at 0 still has the size of its way there."""
        return np.maximum(np.abs(x), self.travel)


@dataclass(frozen=True, eq=False)
class Slopes:
    """What true runs show of the Lagrangian along each variable."""

    iterate: Iterate  # it has the slopes
    errors: Floats  # of those
    curvatures: Floats  # at least so much

    @property
    def largest(self) -> Floats:
        """The size that each slope may have, given its error."""
        return np.abs(self.iterate.gradient) + self.errors


@dataclass(frozen=True)
class Allowance:
    gain: float  # what a solution may leave to be gained
    size: float  # of the objective
    span: float  # its change over the variables' sizes
    most_terms: float = np.inf  # that may excuse a slope, over its variable's size


def allowed_violations(point: Point, extent: Extent, share: float, goal: Goal) -> Floats:
    """A share of each row's terms, with a floor and a ceiling."""
    if not len(point.constraints):
        return point.constraints
    jacobian, bounds, tol = point.jacobian(), point.problem.bounds, goal.tol
    terms, widest = point.row_terms, row_terms(point, extent.sizes(point.x))

    # The floor. The terms vanish where a row's variables are 0 or fixed, and then `tol` judges.
    # It excuses no more than a small part of the terms that the row had along the way, or the
    # rounding that the other rows leave in its variables.
    is_free = (bounds.lower < bounds.upper).astype(float)
    is_constant = jacobian.power(0).dot(is_free)[1:] == 0
    excused = widest * (_OF_CHANGE if goal.is_scaled else share)
    least = np.where(is_constant, tol, np.maximum(excused, EPSILON * terms.max()))

    # The ceiling. An offset makes the terms vast, so beyond `tol` they excuse only their rounding.
    # Where `tol` need not be met, they also excuse a small part of the row's change.
    change = 0.0 if goal.needs_tol else _OF_CHANGE * jacobian.absolute_dot(extent.travel)[1:]
    # Terms also grow vast as variables drift along a flat ray, and as slopes blow up beside a 0/0.
    # Those excuse little, so an offset must show with the start's variables, and with its slopes.
    start = extent.start or point
    offsets = np.fmin(row_terms(point, start.x), row_terms(start, point.x))
    rounding = np.minimum(_CANCELLED * terms, np.maximum(_CANCELLED * offsets, _DRIFTED))
    most = np.maximum(np.maximum(tol, change), rounding)
    return np.clip(share * terms, np.minimum(tol, least), most)


def allowance(
    iterate: Iterate, curvatures: Floats, extent: Extent, share: float, noise: float
) -> Allowance:
    """The gain that may be left: a share of the objective, its noise, or its rounding."""
    sizes, value = extent.sizes(iterate.x), abs(iterate.objective)
    slopes = np.abs(iterate.point.objective_adjoints.gradient)
    local = float((curvatures * sizes**2 + slopes * sizes).max(initial=0.0))
    span = max(extent.change, local)
    # A large offset would make any gain look small, so the span counts where it is less.
    size = min(value, span)
    # An objective that tends to 0 always has all of itself to gain. The local span guards against
    # a start so high, as on an exponential, that any later value looks like 0.
    zero = min(_VANISHED * extent.change, _VANISHED**0.5 * local)
    # One that was 0 at the start too has no change, and only its rounding to go by.
    zero = max(zero, EPSILON * float(np.abs(slopes * iterate.x).max(initial=0.0)))
    if value <= zero:
        size = max(size, zero / share)
    # Faint noise gets a margin, so that chance seldom fails a proof. Loud noise cannot afford one.
    noise = max(noise, min(UNLUCKY * noise, _FAINT * size))
    # Rounding x changes the objective too. The median keeps one stiff variable from excusing all.
    blurs = np.sort((curvatures * (ROUNDING * iterate.x) ** 2)[curvatures * iterate.x != 0])
    gain = max(share * size, noise, float(blurs[(len(blurs) - 1) // 2]) if len(blurs) else 0.0)
    return Allowance(gain, max(size, _CLEAR * gain), span)


def gains(slopes: Slopes, allowed: Allowance, extent: Extent, share: float, tol: float) -> Floats:
    """The most that a move of each variable can gain. `share` is that of the violations."""
    iterate, bounds = slopes.iterate, slopes.iterate.conditions.bounds
    _, rounding = _constraint_terms(iterate, allowed, extent)
    rounding = rounding + np.maximum(slopes.curvatures, 0.0) * ROUNDING * np.abs(iterate.x)
    slope = np.maximum(np.abs(iterate.gradient) - rounding, 0.0) + slopes.errors

    # The gain ends where the curvature turns the slope.
    by_curvature = np.where(slope > 0, slope**2 / (2 * stiffnesses(slopes, allowed, extent)), 0.0)

    # Or it ends at the bound ahead, if the slope's sign is sure. An interior point never reaches
    # its bound, so a gap that is tiny beside the variable and its travel counts as none.
    blur = np.clip(share * np.abs(iterate.x), _CANCELLED * extent.travel, share * extent.travel)
    blur += ROUNDING * np.abs(iterate.x)
    to_bound = slope * np.maximum(iterate.conditions.gaps - blur, 0.0)
    by_bound = np.where(np.abs(iterate.gradient) >= slopes.errors, to_bound, np.inf)

    # Or the objective is flat over the variable's size. A start of 1e-16 makes any slope look
    # flat, so the slope must also be small in the user's units.
    by_size = np.where(slope <= min(tol, allowed.gain), slope * extent.sizes(iterate.x), np.inf)

    found = np.fmin(by_curvature, np.fmin(by_size, by_bound))
    return np.where(bounds.lower < bounds.upper, np.nan_to_num(found, nan=np.inf), 0.0)


def slope_terms(iterate: Iterate, allowed: Allowance, extent: Extent) -> Floats:
    """|∇f| + |J|'|y|."""
    balanced, _ = _constraint_terms(iterate, allowed, extent)
    return np.abs(iterate.point.objective_adjoints.gradient) + balanced


def stiffnesses(slopes: Slopes, allowed: Allowance, extent: Extent) -> Floats:
    """A slope that is small beside the terms that cancel in it counts as if beside curvature."""
    terms = slope_terms(slopes.iterate, allowed, extent)
    terms = np.fmin(terms, allowed.most_terms / extent.sizes(slopes.iterate.x))
    return slopes.curvatures + (terms**2 / (2 * allowed.size) if allowed.size else 0.0)


def slack_gains(iterate: Iterate, allowed_violations: Floats) -> Floats:
    """What each inequality's multiplier says that its slack is worth."""
    slacks = np.maximum(iterate.conditions.slacks - allowed_violations, 0.0)
    return np.where(iterate.duals == 0, 0.0, np.abs(iterate.duals) * slacks)


def barrier_gain(iterate: Iterate, extent: Extent) -> float:
    """What the bounds nearby are worth together. An interior point leaves a little at each."""
    return iterate.conditions.duality_gap(_OF_CHANGE * extent.sizes(iterate.x), 0 * iterate.duals)


def _constraint_terms(
    iterate: Iterate, allowed: Allowance, extent: Extent
) -> tuple[Floats, Floats]:
    """|J|'|y| without the vast multipliers, which would excuse any slope; and its rounding."""
    if not len(iterate.duals):
        return 0 * iterate.x, 0 * iterate.x
    absolute, duals = iterate.point.jacobian().power(1), np.abs(iterate.duals)
    terms = row_terms(iterate.point, extent.sizes(iterate.x))
    tame = np.fmin(duals, _LARGEST_DUAL * allowed.span / terms)
    return (
        absolute.transposed_dot(np.append(0.0, tame)),
        ROUNDING * absolute.transposed_dot(np.append(0.0, duals)),
    )
