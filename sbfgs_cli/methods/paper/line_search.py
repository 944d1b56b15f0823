"""The line search of Moré and Thuente (1994), with the further stopping test of Appendix A."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto

from sbfgs_cli.methods.optimality import EPSILON

DECREASE, CURVATURE = 1e-4, 0.9  # c1 of (22) and c2 of (57)
_MAX_TRIALS = 60
_SHRINKAGE = 0.66  # an interval that shrinks less in two trials is bisected
_EXTRAPOLATION = 4.0
_AFTER_FAILURE = 0.5


@dataclass(frozen=True, eq=False)
class Trial:
    """φ and φ' at a step length. The value is infinite where φ cannot be evaluated."""

    step: float
    value: float
    slope: float


class Outcome(Enum):
    WOLFE = auto()
    AT_LIMIT = auto()  # still descending at the largest step allowed
    STUCK = auto()  # the interval shrank to rounding


@dataclass(frozen=True, eq=False)
class Found:
    outcome: Outcome
    step: float
    anchor: float = 0.0  # the other end of the secant, α_* of (27)


def search(
    phi: Callable[[float], Trial],
    limit: float,
    has_curvature: Callable[[float, float], bool] | None = None,
) -> Found:
    """A step that meets the strong Wolfe conditions.

    With `has_curvature`, the anchor is the interval's left end, and the two must pass that test.
    """
    start = best = other = phi(0.0)
    step, is_bracketed, is_early = min(1.0, limit), False, True
    widths = [2 * limit, limit]
    # Without this allowance, a step that lowers only the gradient fails on the last bit of φ.
    allowance = 10 * EPSILON * abs(start.value)
    for _ in range(_MAX_TRIALS):
        trial = phi(step)
        decreases = trial.value <= start.value + DECREASE * step * start.slope + allowance
        if decreases and abs(trial.slope) <= -CURVATURE * start.slope:
            if has_curvature is None:
                return Found(Outcome.WOLFE, step)
            has_both_ends = is_bracketed and math.isfinite(other.value)
            left = min(best.step, other.step) if has_both_ends else best.step
            if left != step and has_curvature(left, step):
                return Found(Outcome.WOLFE, step, left)
        if decreases and step == limit and trial.slope < 0:
            return Found(Outcome.AT_LIMIT, step)

        is_early &= not (decreases and trial.slope >= DECREASE * start.slope)
        # Until then, interpolate ψ of (59) where φ has fallen but not enough.
        tilt = DECREASE * start.slope * (is_early and not decreases and trial.value <= best.value)
        points = [_tilted(point, tilt) for point in (best, other, trial)]
        step = _next_step(points[0], points[1], points[2], is_bracketed)
        if points[2].value > points[0].value:
            other, is_bracketed = trial, True
        else:
            if points[2].slope * (best.step - trial.step) < 0:
                other, is_bracketed = best, True
            best = trial

        if is_bracketed:
            low, high = sorted((best.step, other.step))
            if high - low <= 10 * EPSILON * high:
                break
            if high - low >= _SHRINKAGE * widths[-2] or not low < step < high:
                step = (low + high) / 2
            widths.append(high - low)
        step = min(step, limit)
    return Found(Outcome.STUCK, best.step)


def _tilted(trial: Trial, slope: float) -> Trial:
    return replace(trial, value=trial.value - slope * trial.step, slope=trial.slope - slope)


def _next_step(best: Trial, other: Trial, trial: Trial, is_bracketed: bool) -> float:
    """The four cases of Moré and Thuente's section 4."""
    advance = trial.step - best.step
    if math.isinf(trial.value):
        return best.step + _AFTER_FAILURE * advance
    cubic = _cubic_minimiser(best, trial)

    def distance(step: float) -> float:
        return abs(step - trial.step)

    if trial.value > best.value:
        excess = trial.value - best.value - best.slope * advance
        quadratic = best.step - best.slope * advance * advance / (2 * excess)
        if math.isnan(cubic):
            return quadratic
        is_nearer = abs(cubic - best.step) < abs(quadratic - best.step)
        return cubic if is_nearer else (cubic + quadratic) / 2

    turns = trial.slope * math.copysign(1, best.slope) < 0
    far = other.step if is_bracketed else trial.step + _EXTRAPOLATION * advance
    if not turns and abs(trial.slope) >= abs(best.slope):
        return _cubic_minimiser(trial, other) if is_bracketed else far
    secant = best.step + advance * best.slope / (best.slope - trial.slope)
    if turns:
        return max(secant, cubic, key=distance)

    if not (cubic - trial.step) * advance > 0:
        cubic = far
    if is_bracketed:
        safest = trial.step + _SHRINKAGE * (other.step - trial.step)
        return min(cubic, secant, safest, key=distance)
    return min(max(cubic, secant), far)


def _cubic_minimiser(a: Trial, b: Trial) -> float:
    """Of the cubic with both values and slopes. NaN if it has none."""
    if a.step == b.step:
        return math.nan
    theta = a.slope + b.slope - 3 * (b.value - a.value) / (b.step - a.step)
    scale = max(abs(theta), abs(a.slope), abs(b.slope))
    if not 0 < scale < math.inf:
        return math.nan
    discriminant = (theta / scale) ** 2 - (a.slope / scale) * (b.slope / scale)
    if not discriminant >= 0:
        return math.nan
    gamma = math.copysign(scale * math.sqrt(discriminant), b.step - a.step)
    denominator = 2 * gamma + b.slope - a.slope
    if not denominator:
        return math.nan
    return a.step + (b.step - a.step) * (gamma - a.slope + theta) / denominator
