"""From an interior point's solution to a vertex, as in linear programming.

Where many bounds are active, an interior point may find the solution but not its multipliers.
The simplex method finds which bounds count.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import unless_at_limit
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.certificate.judge import Judge
from sbfgs_cli.methods.optimality import Iterate, assess, norm
from sbfgs_cli.methods.outcome import Outcome, better
from sbfgs_cli.methods.progress import Progress

_STEPS = 5
_ITERATIONS = 10_000  # of the simplex method, which is slow on large problems


def crossover(progress: Progress, outcome: Outcome) -> Outcome:
    """For a solution that misses `tol`. What it finds needs a proof of its own."""
    if progress.options.acceptable:  # the user has asked to stop short
        return outcome
    with unless_at_limit():
        for _ in range(_STEPS):
            before = outcome
            if outcome.status == Status.SOLVED_TO_NOISE:
                outcome = _step(progress, outcome)
            if outcome is before:
                break
    return outcome


def _step(progress: Progress, success: Outcome) -> Outcome:
    assert success.point
    assert success.proof
    start, goal, bounds = success.point, progress.goal, progress.problem.bounds
    if not (solution := _solve_linearised(start)):
        return success
    step, duals = solution
    end = assess(start.point, duals)
    if not goal.meets_tol(end):
        progress.check_limits()
        with suppress(EvaluationError):
            vertex = progress.evaluate(np.clip(start.x + step, bounds.lower, bounds.upper), duals)
            end = min(end, vertex, key=goal.shortfall)
    if goal.shortfall(end) >= goal.shortfall(start):
        return success
    judge = Judge(progress, replace(goal, is_scaled=False))
    outcome = better(success, judge.verdict(end, success.proof.guide, ""), goal)
    if outcome is not success and end.point is not start.point:
        progress.record(end, step_norm=norm(step))
    return outcome


def _solve_linearised(iterate: Iterate) -> tuple[Floats, Floats] | None:
    """The step and the multipliers, as in Byrd, Gould, Nocedal and Waltz (2004).

    Each move is limited to 1, so that the dual problem minimises the sum of the terms that `tol`
    bounds.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    point, bounds, x = iterate.point, iterate.conditions.bounds, iterate.x
    rows, c = point.jacobian().to_scipy()[1:], point.constraints
    costs = np.append(point.objective_adjoints.gradient, 0 * c)
    if not (np.isfinite(costs).all() and np.isfinite(rows.data).all()):
        return None
    lower = np.append(np.maximum(bounds.lower - x, -1.0), bounds.row_lower - c)
    upper = np.append(np.minimum(bounds.upper - x, 1.0), bounds.row_upper - c)
    end = linprog(  # type: ignore[call-overload]  # the stubs take no sparse matrix
        costs,
        A_eq=sparse.hstack([rows, -sparse.eye_array(len(c))]),
        b_eq=0 * c,
        bounds=np.column_stack([lower, upper]),
        method="highs-ds",
        options={"maxiter": _ITERATIONS},
    )
    return (end.x[: len(x)], end.eqlin.marginals) if end.success else None
