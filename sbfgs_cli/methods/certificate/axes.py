"""The certificate under loud noise: a parabola along each principal axis (Brent 1973, ch. 7).

Loud noise hides what a single variable can gain in a valley, so the runs follow the axes of the
models' curvature. They go so far out that the objective rises clearly above the noise. The gains
along such axes add up, and their sum must be a small part of the noise.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.certificate.neighbourhood import Neighbourhood
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.problem.problem import Problem

_RISE = 4.0  # times the noise: the rise at which a run aims
_FAINT, _STEEP = 0.5, 8.0  # of that: with less the step grows, and with more it shrinks
_FACTOR, _TRIES = 3.0, 5  # by which it does, and how often
_CRAMPED = 0.1  # of a step: a bound or a constraint that leaves less is in the way
_BLUR = 1e-9
_AXES = 4  # the usual number, for which `LEFT` was chosen
# Two runs place a parabola's gain to about 2% of the noise. With 1 here, one solve in 24 succeeds
# halfway down Rosenbrock's valley, where no straight line gains much.
LEFT = 0.25  # of the noise: the gain that may be left
FURTHEST = 10.0  # times the reach, for a direction whose effect the noise hides


def share_left(centre: Iterate) -> float:
    """Of the noise. Constraints add their own noise to each rise, which hides a finer gain."""
    return (1.0 if centre.duals.any() else LEFT) * looseness(centre.point.problem)


def looseness(problem: Problem) -> float:
    """The errors along all axes add up, so a wide box cannot be held to the same gain."""
    return max(1.0, problem.wide_inputs / _AXES)


def gain_along_axes(near: Neighbourhood, hessian: Floats, reach: Floats, noise: float) -> float:
    """It stops once the sum is too large. Raises `EvaluationError` if an axis has no runs."""
    gain, allowed = 0.0, share_left(near.centre) * noise
    for way in _axes(near, hessian, reach, _RISE * noise):
        longest = FURTHEST / np.abs(way / reach).max()
        if (gain := gain + _gain_along(near, way, longest, noise)) > allowed:
            break
    return gain


def _axes(near: Neighbourhood, hessian: Floats, reach: Floats, rise: float) -> Iterator[Floats]:
    """Those along the active bounds and constraints, flattest first; then one off each of them."""
    room, scales = near.room, np.fmin(np.sqrt(2 * rise / np.abs(hessian.diagonal())), reach)
    rows = room.rows.to_dense() * scales
    lengths = np.linalg.norm(rows, axis=1)
    is_active = np.minimum(-room.lower, room.upper) < _CRAMPED * lengths
    active, scaled = (rows / lengths[:, None])[is_active], hessian * np.outer(scales, scales)
    # A variable whose effect the noise hides gets an axis of its own. Mixed with others, it would
    # never move far enough to show one.
    is_seen = scales < reach
    scaled *= np.outer(is_seen, is_seen) | np.eye(len(scales), dtype=bool)
    tangents = null_space(active) if len(active) else np.eye(len(scales))
    ways = (tangents @ np.linalg.eigh(tangents.T @ scaled @ tangents)[1]).T
    exits = np.linalg.pinv(active).T[(room.lower < room.upper)[is_active]]
    slopes = near.centre.point.objective_adjoints.gradient * scales
    for way in (*ways, *exits):
        way[np.abs(way) < _BLUR * np.abs(way).max()] = 0
        by_model = np.fmin(
            np.sqrt(2 * rise / np.abs(way @ scaled @ way)), rise / np.abs(slopes @ way)
        )
        yield way * scales * np.fmin(by_model, 1 / np.abs(way * scales / reach).max())


def _gain_along(near: Neighbourhood, way: Floats, longest: float, noise: float) -> float:
    """What the parabola through the point and two runs gains between them."""
    room = [min(longest, _reach(near, sign * way)) for sign in (-1, 1)]
    length, gain, has_shrunk = 1.0, np.nan, False
    if max(room) < _CRAMPED**2:
        return 0.0
    for _ in range(_TRIES):
        places = _places(length, *room)
        runs = near.run_all([place * way for place in places])
        rises = np.array([near.rise(run) if run else np.inf for run in runs])
        if np.isfinite(rises).all():
            gain = _dip(places, rises, noise)
        if rises.max() > _STEEP * _RISE * noise and rises.min() > -noise:
            length, has_shrunk = np.abs(places).max() / _FACTOR, True
        elif rises.mean() < _FAINT * _RISE * noise and not (
            gain > noise or has_shrunk or length >= max(room)
        ):
            length *= _FACTOR
        else:
            break
    if np.isnan(gain):
        raise EvaluationError("none works along one direction")
    return gain


def _reach(near: Neighbourhood, way: Floats) -> float:
    """A step along an active constraint leaves it only by rounding."""
    room, blur = near.room, _BLUR * near.room.rows.absolute_dot(way)
    return replace(room, lower=room.lower - blur, upper=room.upper + blur).reach(way)


def _places(length: float, below: float, above: float) -> Floats:
    """One on each side; or, against a bound, both on the other."""
    below, above = min(length, below), min(length, above)
    if min(below, above) >= _CRAMPED * max(below, above):
        return np.array([-below, above])
    return np.array([1 / 3, 1.0]) * (above if above > below else -below)


def _dip(places: Floats, rises: Floats, noise: float) -> float:
    """Where the curvature is within the noise, a run counts only if it is lower beyond doubt."""
    slope, curvature = np.linalg.solve(np.column_stack([places, places**2 / 2]), rises)
    lowest = np.clip(-slope / curvature, min(places.min(), 0.0), max(places.max(), 0.0))
    if curvature * np.ptp(places) ** 2 / 8 < noise:
        return max(0.0, -float(rises.min()) - noise)
    return -float(slope * lowest + curvature * lowest**2 / 2)
