"""A step along the floor of a narrow valley, where no single variable can gain.

A poll shows only the diagonal of the Hessian. Without the runs made here, Meyer's problem passes
at 200 times its minimum.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.certificate.findings import Finding
from sbfgs_cli.methods.certificate.neighbourhood import Neighbourhood
from sbfgs_cli.methods.certificate.witnesses import rise
from sbfgs_cli.methods.optimality import Iterate

_STEEP = 10.0  # times the slope that passes where the objective changes by its size over the reach
_LONGEST = 1e-2  # of the reach, for a variable without curvature
_MOST_CROSSED = 10  # variables, since the runs grow with their square
_FLATTEST = 1e-9  # of the largest curvature: differences resolve no less


def valley_step(found: Finding, near: Neighbourhood, reach: Floats, gain: float) -> Floats | None:
    """Newton's step in the steepest variables, if it promises this gain."""
    centre = found.iterate
    moves = _moves(found, reach, gain)
    if not (tangents := _along_constraints(centre, moves, found.allowed.gain)).size:
        return None

    # A run for each pair of moves completes the Hessian.
    gradient, diagonal = moves @ centre.gradient, moves**2 @ found.slopes.curvatures
    singles, hessian = gradient + diagonal / 2, np.diag(diagonal)
    pairs = [*combinations(range(len(moves)), 2)]
    others = near.run_all([moves[i] + moves[j] for i, j in pairs])
    for (i, j), other in zip(pairs, others, strict=True):
        if other:
            hessian[i, j] = hessian[j, i] = rise(centre, other.point) - singles[i] - singles[j]

    values, vectors = np.linalg.eigh(tangents @ hessian @ tangents.T)
    modes = vectors.T @ tangents
    step = -(modes @ gradient / np.maximum(np.abs(values), _FLATTEST * gain)) @ modes @ moves
    slope = -float(centre.gradient @ step)
    # The valley may curve, so the step is no longer than it needs to be.
    return step * 2 * gain / slope if slope > 2 * gain else None


def _moves(found: Finding, reach: Floats, gain: float) -> Floats:
    """A row for each chosen variable: a move downhill, whose curvature costs about `gain`."""
    slopes, gaps = found.iterate.gradient, found.iterate.conditions.gaps
    lengths = np.fmin(np.sqrt(gain / found.slopes.curvatures), _LONGEST * reach)
    steepness = np.where(lengths < gaps, np.abs(slopes) * reach, -1.0)
    is_steep = (
        steepness.max(initial=0.0) > _STEEP * (found.allowed.gain * found.allowed.size) ** 0.5
    )
    ways, problem = np.where(slopes > 0, -lengths, lengths), found.iterate.point.problem
    if problem.fence:  # where it is in the way, the move goes uphill, or is left out
        bounds = problem.bounds
        down, up = problem.fence.room(found.iterate.x, bounds.lower, bounds.upper).along_axes()
        ways = np.where((-down <= 2 * ways) & (2 * ways <= up), ways, -ways)
        steepness[(2 * ways < -down) | (up < 2 * ways)] = -1.0
    count = min(_MOST_CROSSED, int((steepness >= 0).sum())) if is_steep else 0
    chosen, moves = np.argsort(-steepness)[:count], np.zeros((count, len(slopes)))
    moves[np.arange(count), chosen] = ways[chosen]
    return moves


def _along_constraints(centre: Iterate, moves: Floats, allowed_gain: float) -> Floats:
    """Orthonormal rows that combine the moves so that no active constraint changes."""
    bounds = centre.conditions.bounds
    if not (len(moves) and len(centre.duals)):
        return np.eye(len(moves))
    jacobian = centre.point.jacobian()
    changes = np.array([jacobian.dot(move)[1:] for move in moves]).T
    sizes = np.abs(changes).max(axis=1)
    is_active = (np.abs(centre.duals) * sizes > allowed_gain) | (
        bounds.row_lower == bounds.row_upper
    )
    rows = (changes / sizes[:, None])[is_active & (sizes > 0)]
    values, vectors = np.linalg.eigh(rows.T @ rows)
    return vectors.T[values < _FLATTEST]
