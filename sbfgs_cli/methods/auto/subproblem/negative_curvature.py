"""Leaving a point that meets the first-order conditions, yet is no minimum.

Only negative curvature in the known part counts. A model's may be false, and would cost a call.
"""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, patternless
from sbfgs_cli.core.budget import unless_at_limit
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.choice import system_of
from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.linalg.sparse import diagonal
from sbfgs_cli.linalg.systems import Indefinite
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.stand_in import Unexplored
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.step import Step
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.goal import NEAR
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.problem.problem import Bounds
from sbfgs_cli.problem.scaling import Scaling


def leave_saddle(surrogate: Surrogate, state: State) -> Step | None:
    """A step that is worth a call, if the centre is a saddle."""
    step = None
    with unless_at_limit(), suppress(Unexplored):
        if lower := below_saddle(surrogate, state.centre, state.scaling, state.region.bounds):
            step = state.subproblem.solve(surrogate, state, lower)
    least = max(NEAR * state.noise.objective, P.LEAST_ESCAPE * state.scaling.rows[0])
    return step if step and step.predicted > least else None


def below_saddle(
    surrogate: Surrogate, centre: Iterate, scaling: Scaling, bounds: Bounds
) -> Estimate | None:
    """A point along the active constraints at which the surrogate's Lagrangian is lower."""
    if (direction := _direction(surrogate, centre, scaling)) is None:
        return None
    for cuts in range(P.SADDLE_CUTS):
        x = centre.x + P.SADDLE_STEP * 0.25**cuts * direction
        with suppress(EvaluationError):
            ahead = surrogate.at(np.clip(x, bounds.lower, bounds.upper))
            change = centre.duals @ (ahead.point.constraints - centre.point.constraints)
            is_lower = ahead.value - change < centre.objective - centre.rounding
            if is_lower and np.isfinite(ahead.gradient).all():
                return ahead
    return None


def _direction(surrogate: Surrogate, centre: Iterate, scaling: Scaling) -> Floats | None:
    scales, (size, rows), conditions = scaling.variables, scaling.sizes, centre.conditions
    x, bounds = centre.x, conditions.bounds
    is_fixed = _is_active(centre.gradient * scales / size, conditions.gaps / scales)
    is_fixed |= bounds.lower == bounds.upper
    known = centre.hessian()
    curvatures = np.abs(known.diagonal()) * scales**2
    largest = max(size, float(curvatures.max(initial=0.0)))
    least = P.LEAST_CURVATURE * (curvatures + scaling.rows[0]) + P.RELATIVE_SHIFT * largest
    least /= scales**2
    if not len(x) or _is_definite(known, least, is_fixed):
        return None

    estimate = surrogate.at_centre(centre)
    hessian = estimate.hessian(estimate.adjoints(centre.adjoints.weights))
    if len(rows):
        is_active = _is_active(centre.duals * rows / size, conditions.slacks / rows)
        is_active |= bounds.row_lower == bounds.row_upper
        stiffness = diagonal(np.append(0.0, is_active * P.STIFFNESS * largest / rows**2))
        hessian = total([hessian, Curvature(stiffness).through(centre.point.jacobian())])
    if (direction := _lowest_mode(hessian, least, is_fixed, scales)) is None:
        return None
    for sign in (-1, 1) if centre.gradient @ direction > 0 else (1, -1):
        way = sign * direction
        way[((x <= bounds.lower) & (way < 0)) | ((x >= bounds.upper) & (way > 0))] = 0
        if max(way @ hessian.dot(way), way @ known.dot(way)) < -least @ way**2 / 2:
            return way / scaling.length(way)
    return None


def _is_active(multipliers: Floats, gaps: Floats) -> Bools:
    """An interior point never reaches a bound, so the two are compared, both in scales."""
    return np.abs(multipliers) > np.maximum(gaps, P.LEAST_MULTIPLIER)


def _is_definite(hessian: Curvature, shift: Floats, is_fixed: Bools) -> bool:
    with suppress(Indefinite):
        system_of(hessian).factor(shift, is_fixed)(shift)
        return True
    return False


def _lowest_mode(
    hessian: Curvature, least: Floats, is_fixed: Bools, scales: Floats
) -> Floats | None:
    """By inverse iteration. None if the least shift is enough to make the matrix definite."""
    system, direction = system_of(hessian), patternless(len(least)) * scales * ~is_fixed
    for attempt in range(P.MOST_SHIFTS):
        with suppress(Indefinite):
            solve = system.factor(least * P.SHIFT_GROWTH**attempt, is_fixed)
            for _ in range(P.INVERSE_ITERATIONS if attempt else 0):
                direction = solve(direction * least)
                direction /= np.abs(direction / scales).max()
            return direction if attempt else None
    return None
