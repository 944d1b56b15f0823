"""Directions of downward curvature, by which a stationary point is known to be no minimum."""

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, patternless
from sbfgs_cli.linalg.choice import system_of
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.systems import Indefinite, System
from sbfgs_cli.methods.auto.active_set import held
from sbfgs_cli.methods.optimality import norm
from sbfgs_cli.problem.problem import Bounds

_SHIFT_GROWTH, _MAX_SHIFTS = 4.0, 300
_INVERSE_ITERATIONS = 25


def downward_direction(
    hessian: Curvature, x: Floats, gradient: Floats, bounds: Bounds, tol: float
) -> Floats | None:
    """A feasible unit direction along which the Hessian is clearly negative."""
    system = system_of(hessian)
    least = 1e-8 * np.abs(system.diagonal) + 10 * tol
    if (direction := _lowest_mode(system, least, held(x, gradient, bounds, margin=tol))) is None:
        return None
    for sign in (-1, 1) if gradient @ direction > 0 else (1, -1):
        way = sign * direction
        way[((x <= bounds.lower) & (way < 0)) | ((x >= bounds.upper) & (way > 0))] = 0
        if way @ (system.dot(way) + least * way / 2) < 0:
            return way / norm(way)
    return None


def _lowest_mode(system: System, least: Floats, fixed: Bools) -> Floats | None:
    """By inverse iteration. None if the least shift is enough to make the matrix definite."""
    direction, shift = patternless(len(least)) * ~fixed, least
    for attempt in range(_MAX_SHIFTS):
        try:
            solve = system.factor(shift, fixed)
            if not attempt:
                return None
            for _ in range(_INVERSE_ITERATIONS):
                direction = solve(direction * least)
                direction /= norm(direction)
            return direction
        except Indefinite:
            shift = shift * _SHIFT_GROWTH
    return None
