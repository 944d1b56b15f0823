"""Leaving a point that meets the first-order conditions under constraints, yet is no minimum."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, patternless
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.status import Status
from sbfgs_cli.linalg.curvature import total
from sbfgs_cli.methods.auto.decrease import NOISE
from sbfgs_cli.methods.auto.downward import downward_direction
from sbfgs_cli.methods.auto.engine import tolerances
from sbfgs_cli.methods.auto.merit import row_norms, weighted_normals
from sbfgs_cli.methods.auto.program import Program, Solution
from sbfgs_cli.methods.auto.slacks import Slacks
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate, norm
from sbfgs_cli.methods.progress import Progress

MAX_ESCAPES = 3
_STIFFNESS = 1e4  # times the Hessian's size: the curvature that keeps a step on a constraint
_STEP = 0.1  # relative
_ITERATIONS = 200


def leave_saddle(progress: Progress, surrogate: Surrogate, centre: Iterate) -> Solution | None:
    """A clearly lower solution of the surrogate, found along downward curvature."""
    tol, bounds = progress.settings.tol, surrogate.region.bounds
    try:
        if (direction := _downward_tangent(surrogate, centre, tol)) is None:
            return None
        step = _STEP * max(1.0, float(np.abs(direction) @ np.abs(centre.x))) * direction
        start = surrogate.at(np.clip(centre.x + step, bounds.lower, bounds.upper))
        slacks = Slacks(bounds, None)
        program = Program(surrogate, slacks, start, centre.duals, tol, progress.has_diverged)
        plan = program.solve(tolerances(tol) | {"max_iter": _ITERATIONS})
    except EvaluationError:
        return None
    except Stop as stop:
        if stop.status == Status.INTERRUPTED:
            raise
        return None  # a limit does not take away the solution in hand
    doubt = NOISE * centre.size + tol * (1 + np.abs(centre.duals).sum())
    return plan if plan.error <= tol and plan.estimate.value < centre.objective - doubt else None


def _downward_tangent(surrogate: Surrogate, centre: Iterate, tol: float) -> Floats | None:
    """Only downward curvature in the known part counts: a secant's may be false."""
    x, bounds, values = centre.x, centre.point.problem.bounds, centre.point.constraints
    estimate = surrogate.at(x)
    hessian = estimate.hessian(estimate.adjoints(np.append(1.0, -centre.duals)))
    is_held = _binds(centre.bound_duals, x, bounds.lower, bounds.upper, tol)
    lower, upper = np.where(is_held, x, bounds.lower), np.where(is_held, x, bounds.upper)
    room, level = replace(bounds, lower=lower, upper=upper), np.zeros(len(x))
    if downward_direction(hessian, x, level, room, tol) is None:
        return None

    probe = patternless(len(x))
    stiffness = _STIFFNESS * norm(hessian.dot(probe)) / norm(probe)
    norms = row_norms(centre.point)[1:]
    binds = _binds(centre.duals, values, bounds.row_lower, bounds.row_upper, tol) & (norms > tol)
    normals = weighted_normals(centre.point, np.where(binds, stiffness / norms**2, 0.0))
    direction = downward_direction(total([hessian, normals]), x, level, room, tol)
    if direction is None or direction @ centre.hessian().dot(direction) >= 0:
        return None
    return direction


def _binds(duals: Floats, values: Floats, lower: Floats, upper: Floats, tol: float) -> Bools:
    gaps = np.minimum(values - lower, upper - values)
    return (lower == upper) | (np.abs(duals) > np.maximum(gaps, tol))
