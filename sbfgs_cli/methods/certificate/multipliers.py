"""Any multipliers will do for a proof, so it may choose those that fit the true slopes best."""

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.least_squares import least_squares
from sbfgs_cli.linalg.sparse import Sparse, diagonal, stack
from sbfgs_cli.methods.optimality import Iterate, assess


def refitted(iterate: Iterate, allowed_slopes: Floats, allowed_gain: float) -> Iterate:
    """By least squares, with each slope and each multiplier in units of what it is allowed.

    A bound or an inequality that is active takes any multiplier that keeps its sign.
    """
    conditions, bounds, m = iterate.conditions, iterate.conditions.bounds, len(iterate.duals)
    slopes, duals = iterate.gradient, iterate.duals
    is_held = np.abs(slopes) * conditions.gaps <= allowed_gain
    room = np.where(is_held, np.maximum(np.abs(slopes), allowed_slopes), allowed_slopes)
    room[bounds.lower == bounds.upper] = np.inf

    is_active = (duals == 0) | (np.abs(duals) * conditions.slacks <= allowed_gain)
    dual_room = np.where(is_active, np.abs(duals), allowed_gain / conditions.slacks)
    dual_room[bounds.row_lower == bounds.row_upper] = np.inf

    rows = Sparse.selection(np.arange(1, m + 1), m + 1) @ iterate.point.jacobian()
    weights = np.nan_to_num(1 / np.append(room, dual_room), posinf=0.0)
    matrix = diagonal(weights) @ stack([rows.T, diagonal(np.ones(m))])
    target = weights * np.append(slopes * ~is_held, -duals * ~is_active)
    sizes = matrix.power(1).transposed_dot(np.ones(len(weights)))
    change = least_squares(matrix, target, np.where((sizes > 0) & (dual_room > 0), 1 / sizes, 0.0))
    return assess(iterate.point, (duals + np.nan_to_num(change)) * is_active)
