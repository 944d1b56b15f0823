"""Steps along the floor of a narrow valley, where no single variable can gain.

Each function returns a step that should gain `gain`, or None. Only a run there decides.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import combinations

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.certificate.findings import Finding
from sbfgs_cli.methods.certificate.witnesses import rise
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.runs import Run

_STEEP = 1e-2  # of the objective's size, over the reach: such a slope passed by its curvature alone
_MOST_CROSSED = 10  # variables, since the runs grow with their square
_FLATTEST = 1e-9  # of the largest curvature: differences resolve no less


def along_runs(centre: Iterate, runs: Iterable[Run], reach: Floats, gain: float) -> Floats | None:
    """Earlier runs often lie along the floor (Hooke and Jeeves 1961).

    The slope at the centre and the value at a run give a parabola on the line between them.
    """
    most, found = gain, None
    for run in runs:
        s = run.x - centre.x
        if not (slope := float(centre.gradient @ s)) or (np.abs(s) > reach).any():
            continue
        bend = rise(centre, run) - slope
        s, slope = -np.sign(slope) * s, abs(slope)
        room = _room(centre, s)[s != 0] / np.abs(s[s != 0])
        t = min(1.0, room.min(), slope / (2 * bend) if bend > 0 else 1.0)
        if (promised := slope * t - bend * t**2) > most:
            most, found = promised, _shortened(t * s, centre, gain)
    return found


def across_variables(
    found: Finding, run: Callable[[Floats], Iterate | None], reach: Floats, gain: float
) -> Floats | None:
    """Newton's step in the steep variables. A run for each pair of them completes the Hessian."""
    centre, curvatures = found.iterate, found.slopes.curvatures
    slopes, signs = centre.gradient, np.where(centre.gradient > 0, -1.0, 1.0)
    steps = signs * np.sqrt(gain / curvatures)
    steepness = np.where(np.abs(steps) < _room(centre, steps), np.abs(slopes) * reach, 0.0)
    if not steepness.max(initial=0.0) > _STEEP * found.allowed.size:
        return None
    chosen = np.argsort(-steepness)[: min(_MOST_CROSSED, np.count_nonzero(steepness))]
    moves = np.zeros((len(chosen), len(steps)))
    moves[np.arange(len(chosen)), chosen] = steps[chosen]

    # In units of those moves, each diagonal entry of the Hessian is `gain`.
    gradient, hessian = moves @ slopes, gain * np.eye(len(chosen))
    for i, j in combinations(range(len(chosen)), 2):
        if other := run(moves[i] + moves[j]):
            mixed = rise(centre, other.point) - gradient[i] - gradient[j] - gain
            hessian[i, j] = hessian[j, i] = mixed
    values, vectors = np.linalg.eigh(hessian)
    values = np.maximum(np.abs(values), _FLATTEST * values[-1])
    newton = -(vectors @ (gradient @ vectors / values)) @ moves
    return _shortened(newton, centre, gain) if -slopes @ newton > 2 * gain else None


def _shortened(step: Floats, centre: Iterate, gain: float) -> Floats:
    """The valley may curve, so a step is no longer than it needs to be."""
    return step * min(1.0, -2 * gain / (centre.gradient @ step))


def _room(centre: Iterate, direction: Floats) -> Floats:
    bounds = centre.conditions.bounds
    return np.where(direction > 0, bounds.upper - centre.x, centre.x - bounds.lower)
