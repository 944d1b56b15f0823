"""The one `solve`, behind the command, the Pyomo plugin and `minimize`."""

import math
from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Listener, Result, Setup
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.progress import Progress, Settings
from sbfgs_cli.methods.start import evaluate_start, explain
from sbfgs_cli.problem.builder import Job
from sbfgs_cli.problem.call_elements import CallElements
from sbfgs_cli.problem.problem import Problem
from sbfgs_cli.simulation.resources import opened

_MAX_ITER = {"auto": 3000}
_PAPER_MAX_ITER = 1000


def solve(job: Job, options: Options, listeners: Sequence[Listener] = ()) -> Result:
    """Raises `Refusal` for what cannot be solved, and whatever a user's own function raises."""
    problem, method = job.problem, options.method
    max_iter = (
        _MAX_ITER.get(method, _PAPER_MAX_ITER) if options.max_iter is None else options.max_iter
    )
    progress = Progress(problem, Settings(options.tol, max_iter, options.memory), listeners)
    setup = _set_up(job, options)
    if method != "auto":
        from sbfgs_cli.methods.paper.choice import check_applies

        check_applies(method, setup.method, problem, options.memory)

    job.gateway.listeners = listeners
    size = problem.n_variables + problem.n_constraints
    with opened(job.gateway, options, job.identity, size):
        for listener in listeners:
            listener.began(setup)
        try:
            _run(progress, options, setup.method)
        except Stop as stop:
            status, reason = stop.status, stop.reason
        except KeyboardInterrupt:
            status, reason = Status.INTERRUPTED, ""
        except EvaluationError as error:
            status, reason = Status.NO_PROGRESS, explain(error, problem, None)
    result = _result(progress, setup, status, reason)
    for listener in listeners:
        listener.ended(result)
    return result


def _set_up(job: Job, options: Options) -> Setup:
    method, notes = options.method, list(job.notes)
    is_all_known = all(stage.is_exact for stage in job.problem.stages)
    if is_all_known and method not in ("bfgs", "newton"):
        method = "newton"
        notes.append("Nothing is unknown, so this is Newton's method with the exact Hessian.")
    for name in dict.fromkeys(box.name for box in job.gateway.boxes if not box.order):
        notes.append(
            f"Warning: {name} has no gradient, so it is differenced: two more calls for each "
            "argument at every point, all of them counted."
        )
    return Setup(job.split, method, job.evaluator, notes)


def _run(progress: Progress, options: Options, method: str) -> NoReturn:
    evaluate_start(progress)
    if options.check_gradients:
        _check_gradients(progress.incumbent)
    progress.record(progress.incumbent)
    # Importing late keeps what a solve does not use out of its start-up.
    if options.method == "auto":
        from sbfgs_cli.methods.auto.choice import run as run_auto

        run_auto(progress)
    from sbfgs_cli.methods.paper.choice import run as run_paper

    run_paper(method, progress, progress.incumbent)


def _check_gradients(start: Iterate) -> None:
    point = start.point
    for stage, reading in zip(point.problem.stages, point.readings, strict=True):
        if isinstance(stage.elements, CallElements):
            stage.elements.check_gradients(point.inputs, reading.active)


def _result(progress: Progress, setup: Setup, status: Status, reason: str) -> Result:
    problem, best = progress.problem, progress.best
    budget, sense, n = problem.budget, problem.sense, problem.n_variables

    def signed(values: Floats) -> Floats:
        return sense * values + 0.0

    bound_duals = best.bound_duals if best else np.zeros(n)
    timings = budget.timings
    return Result(
        status=status,
        reason=reason,
        setup=setup,
        x=best.x if best else _unevaluated_start(problem),
        objective=sense * best.objective + 0.0 if best else math.nan,
        gradient=signed(best.objective_gradient if best else np.full(n, math.nan)),
        optimality=best.optimality if best else math.nan,
        infeasibility=best.infeasibility if best else math.nan,
        duals=signed(best.duals if best else np.zeros(problem.n_constraints)),
        lower_duals=signed(np.maximum(bound_duals, 0)),
        upper_duals=signed(np.minimum(bound_duals, 0)),
        iterations=max(0, len(progress.history) - 1),
        evaluations=budget.evaluations,
        unknown_evaluations=budget.unknown_evaluations,
        calls=budget.calls,
        replayed_calls=budget.replayed_calls,
        history=progress.history,
        seconds=sum(timings.values()),
        timings=timings,
    )


def _unevaluated_start(problem: Problem) -> Floats:
    return np.clip(problem.start, problem.bounds.lower, problem.bounds.upper)
