"""Variables that share a unit, such as the values of a field on a grid, or atoms' coordinates.

Their sizes differ by accident, so they get one scale.
"""

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.problem.problem import Point

MANY = 30  # variables: so many are seldom each in a unit of its own
ALIKE = 100.0  # an inferred scale this near to the median differs from it by accident
_SPREAD, _GAP = 1e3, 30.0  # of a field's scales: from their median, and from one to the next
_WIDE = 10  # inputs: from so many, a box's slopes show whether they share a unit
_STEEPER = 3.0  # times the steepest slope in a field: a steeper one is not ordinary
_EXPLAINED = 0.25  # of the variance of the slopes' logarithms: sizes that explain less say nothing


def pooled(start: Point, own: Floats, guess: Floats, keeps_its_sign: Bools) -> tuple[Floats, Bools]:
    """The scales that replace the variables' own, and which variables make up a field.

    The inputs of wide boxes do, unless the first gradient shows that their sizes are their scales.
    A few positive inputs are better modelled in their logarithms, whatever their units.
    """
    scales, is_field = _shared(own, start.x == 0), np.zeros(len(own), bool)
    is_input, slopes = _wide_inputs(start)
    if not is_input.any() or (is_input.sum() <= MANY and keeps_its_sign[is_input].any()):
        return scales, is_field
    sizes = np.where(guess > 0, guess, scales)
    if _have_own_units(slopes, sizes):
        return np.where(is_input & (guess > 0), own, scales), is_field
    is_field[is_input] = _members(scales[is_input], sizes[is_input], slopes[is_input])
    if is_field.any():
        scales = np.where(is_field, _common_scale(start.x[is_field], scales[is_field]), scales)
    return scales, is_field


def _shared(scales: Floats, is_inferred: Bools) -> Floats:
    """Scales that are much alike get their median.

    Without this for a few variables, marked terms take 12% more calls.
    """
    if not len(scales):
        return scales
    logs = np.log(scales)
    told = logs if is_inferred.all() else logs[~is_inferred]
    low, middle, high = np.quantile(told, [0.25, 0.5, 0.75])
    if len(scales) < MANY:
        is_member = is_inferred & (np.abs(logs - middle) < np.log(ALIKE))
    elif high - low > np.log(_SPREAD) / 2:
        return scales  # many variables, each in its own unit
    else:
        is_member = _is_near(logs, middle)
    return np.where(is_member, np.exp(middle), scales)


def _have_own_units(slopes: Floats, sizes: Floats) -> bool:
    """Where each variable has its own unit, a large one has a small slope. Not so in a field."""
    if not (is_seen := slopes > 0).any():
        return False
    raw, scaled = np.log(slopes[is_seen]), np.log((slopes * sizes)[is_seen])
    return bool(raw.var() - scaled.var() > _EXPLAINED)


def _members(scales: Floats, sizes: Floats, slopes: Floats) -> Bools:
    """A value that is tiny by chance has an ordinary slope. One in a tiny unit has a vast slope."""
    own, first = np.log(scales), np.log(sizes)
    is_alike = _is_near(own, np.median(own)) | _is_near(first, np.median(first))
    is_ordinary = (slopes > 0) & (slopes <= _STEEPER * slopes[is_alike].max(initial=0.0))
    return is_alike | (is_ordinary & (own < np.median(own)))


def _common_scale(x: Floats, scales: Floats) -> float:
    """The spread of a field's values is free of any offset. A uniform start has none."""
    median = float(np.median(scales))
    return float(np.clip(x.std(), median / ALIKE, median)) if np.ptp(x) else median


def _wide_inputs(start: Point) -> tuple[Bools, Floats]:
    """The variables that enter a wide box, and the size of the boxes' slopes in each variable."""
    n = len(start.x)
    counts, slopes = np.zeros(n), np.zeros(n)
    for stage, at in zip(start.problem.stages, start.stages_at, strict=True):
        if stage.is_costly:
            is_wide = (stage.sizes >= _WIDE)[stage.owner] & ~stage.is_modelled
            jacobian = at.coordinates.jacobian().power(1)
            counts += jacobian.transposed_dot(is_wide.astype(float))[:n]
            slopes += jacobian.transposed_dot(np.abs(at.sample.gradients) * is_wide)[:n]
    return counts > 0, slopes


def _is_near(logs: Floats, middle: float) -> Bools:
    """A field that passes through 0 trails off below its median, with no wide gap."""
    below = np.sort(logs[logs <= middle])[::-1]
    least = below[np.append(np.diff(below) < -np.log(_GAP), True)][0]
    return (np.abs(logs - middle) < np.log(_SPREAD)) | ((least <= logs) & (logs <= middle))
