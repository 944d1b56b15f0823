"""The one `solve`, behind the command, the Pyomo plugin and `minimize`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product, zip_longest

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Failures, Stop
from sbfgs_cli.core.errors import EvaluationError, Mishap
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import BoxSummary, Listener, Result, Setup
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.certificate.criteria import allowance
from sbfgs_cli.methods.optimality import Iterate, bound_duals
from sbfgs_cli.methods.outcome import Outcome
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.start import evaluate_start, explain
from sbfgs_cli.problem.builder import Ending, Job
from sbfgs_cli.problem.call_elements import CallElements
from sbfgs_cli.problem.gradient_check import check_gradients
from sbfgs_cli.problem.omissions import adopt_patterns, check_unwritten
from sbfgs_cli.problem.problem import Problem
from sbfgs_cli.problem.unknown_slopes import unknown_slopes
from sbfgs_cli.simulation.box import Call, Order
from sbfgs_cli.simulation.gateway import Gateway
from sbfgs_cli.simulation.reduced import Revised
from sbfgs_cli.simulation.resources import opened

_SLACK = 1e-2  # of a variable's size: a bound that is further away does not hold it


@dataclass(frozen=True, eq=False)
class _Restart:
    """A box has turned out to have other derivatives than its stage was built for."""

    x: Floats  # where to go on
    notes: Sequence[str]


class _LateNotes(Listener):
    def __init__(self) -> None:
        self.notes: list[str] = []

    def noted(self, note: str) -> None:
        self.notes.append(note)


def solve(job: Job, options: Options, listeners: Sequence[Listener] = ()) -> Result:
    """Raises `Refusal` for what cannot be solved, and whatever a user's own function raises."""
    problem, setup = job.problem, _set_up(job, options)
    size = problem.n_variables + problem.n_constraints
    late, probes = _LateNotes(), job.survey.withheld if job.survey else ()
    listeners = [*listeners, late]
    with opened(job.gateway, options, size, probes, listeners) as resources:
        job, batch = replace(job, notes=[*job.notes, *resources.notes]), resources.batch
        progress = Progress(problem, options, listeners, batch)
        setup = _with_batch(_set_up(job, options), options, batch)
        for listener in listeners:
            listener.began(setup)
        _tabulate_probes(job, listeners)
        while isinstance(outcome := _run(job, progress, setup.method), _Restart):
            problem = replace(problem, stages=job.stages(), start=outcome.x)
            job = replace(job, problem=problem, notes=[*job.notes, *outcome.notes])
            told, setup = setup.notes, _with_batch(_set_up(job, options), options, batch)
            for note, listener in product(setup.notes, listeners):
                if note not in told:
                    listener.noted(note)
            progress.resume(problem)
        if outcome.point:
            job.conclude(_ending(outcome, outcome.point, progress))
    setup = replace(setup, notes=[*dict.fromkeys([*setup.notes, *late.notes])])
    result = _result(job, progress, setup, outcome)
    for listener in listeners:
        listener.ended(result)
    return result


def _tabulate_probes(job: Job, listeners: Sequence[Listener]) -> None:
    for box, arguments, outcome in job.survey.side_runs if job.survey else ():
        if box in (boxes := job.gateway.whole_boxes):
            call = Call(boxes.index(box), arguments.tobytes(), Order.GRADIENT)
            job.gateway.reporter.tabulate(call, outcome, listeners)


def _set_up(job: Job, options: Options) -> Setup:
    method, notes = options.method, [*job.notes]
    is_all_known = all(stage.is_exact for stage in job.problem.stages)
    if is_all_known and method not in ("bfgs", "newton"):
        method = "newton"
        notes.append("Nothing is unknown, so this is Newton's method with the exact Hessian.")
    for box in _boxes(job.problem):
        if box.gradient == "modelled":
            notes.append(f"{box.name} has no gradient, so it is modelled from its values.")
        elif box.gradient == "differenced":
            notes.append(
                f"Warning: {box.name} has no gradient, so it is differenced: two more calls for "
                "each argument at every point, all of them counted."
            )
    if options.method != "auto":
        from sbfgs_cli.methods.paper.choice import check_applies

        check_applies(options.method, method, job.problem, options.memory)
    return Setup(job.split, method, job.evaluator, notes)


def _with_batch(setup: Setup, options: Options, batch: int) -> Setup:
    """The batch is known only once the workers are."""
    notes, has_boxes = [*setup.notes], setup.split.black_boxes > 0
    is_usable = has_boxes and options.method == "auto"
    if batch > 1:
        notes.append(f"A round runs up to {batch} trial points.")
    elif options.batch != 1 and not is_usable:
        notes.append("batch has no effect here: it needs a black box, and method=auto.")
    elif options.has_workers and is_usable and "batch" not in options.given:
        notes.append(
            "With batch=auto, the workers would try several points at once: "
            "fewer rounds to wait for, but more runs."
        )
    is_parallel = batch > 1 or (options.has_workers and has_boxes)
    return replace(setup, notes=notes, batch=batch, is_parallel=is_parallel)


def _boxes(problem: Problem, noise: Sequence[Floats] = ()) -> list[BoxSummary]:
    """One for each name, however often it is called."""
    levels: dict[tuple[str, str], float] = {}
    for stage, found in zip_longest(problem.stages, noise):
        if isinstance(calls := stage.elements, CallElements):
            for site, (box, outputs) in enumerate(zip(calls.boxes, calls.outputs, strict=True)):
                lacking = "modelled" if site in calls.kriged else "differenced"
                key = box.name, "given" if box.order else lacking
                level = 0.0 if found is None else float(found[outputs].max(initial=0.0))
                levels[key] = max(level, levels.get(key, 0.0))
    return [BoxSummary(*key, level) for key, level in levels.items()]


# The models are computed for all elements at once, and what is undefined is then discarded.
@np.errstate(all="ignore")
def _run(job: Job, progress: Progress, method: str) -> Outcome | _Restart:
    first = last = None
    try:
        if isinstance(start := evaluate_start(progress), Outcome):
            return start
        progress.problem.budget.has_point = True
        if progress.history:
            progress.rejoin(start)
        else:
            _examine(job.gateway, start, progress.options)
            for note in job.first_notes():
                progress.note(note)
            progress.record(start)
        first = start
        outcome = _search(progress, start, method)
        # What a function has not written must be 0 where the verdict rests on it, too.
        if last := outcome.point:
            check_unwritten(job.gateway, last.point)
        return outcome
    except Revised as revised:
        last = last or progress.runs.centre or progress.runs.best
        return _Restart(last.x if last else progress.problem.start, revised.notes)
    except Stop as stop:
        status, reason = stop.status, stop.reason
    except Mishap as mishap:
        if not progress.runs.best:
            raise
        status, reason = Status.ABORTED, str(mishap)
    except KeyboardInterrupt:
        status, reason = Status.INTERRUPTED, ""
    except EvaluationError as error:
        status, reason = Status.NO_PROGRESS, explain(error, progress.problem, None)
    # With max_iter=0 the user asks only for the start to be evaluated.
    return Outcome(status, first if first and not progress.max_iter else progress.runs.best, reason)


def _examine(gateway: Gateway, start: Iterate, options: Options) -> None:
    """The derivatives that the boxes give at the start."""
    point = start.point
    check_unwritten(gateway, point)
    if options.method == "auto":  # the paper's methods have one matrix for all elements
        adopt_patterns(gateway, point)
    if options.check_gradients:
        for stage, at in zip(point.problem.stages, point.stages_at, strict=True):
            if isinstance(stage.elements, CallElements):
                check_gradients(stage.elements, point.inputs, at.active)


def _search(progress: Progress, start: Iterate, method: str) -> Outcome:
    # Importing late keeps what a solve does not use out of its start-up.
    if progress.options.method == "auto":
        from sbfgs_cli.methods.auto.method import minimise

        return minimise(progress, start)
    from sbfgs_cli.methods.paper.choice import run

    return run(method, progress, start)


def _ending(outcome: Outcome, last: Iterate, progress: Progress) -> Ending:
    if outcome.status.is_near_solution and (proof := outcome.proof):
        proved, scales, noise = proof.iterate, proof.guide.scales, proof.evidence.noise
    else:
        proved, scales, noise = last, progress.runs.extent.sizes(last.x), last.rounding
    return Ending(outcome.status, last.point, proved.point, scales, noise)


def _result(job: Job, progress: Progress, setup: Setup, outcome: Outcome) -> Result:
    problem, best = progress.problem, outcome.point
    budget, sense = problem.budget, problem.sense

    def signed(values: Floats) -> Floats:
        return sense * values + 0.0

    # The lowest run may be one at which no model has estimated the slopes.
    sloped = best if best and not best.point.lacks_slopes else None
    lower_duals, upper_duals = _bound_duals(job, progress, outcome)
    proof = outcome.proof if outcome.status.is_near_solution else None
    timings = budget.timings
    return Result(
        status=outcome.status,
        reason=_reason(outcome, budget.failures),
        setup=setup,
        x=best.x if best else _unevaluated_start(problem),
        objective=sense * best.objective + 0.0 if best else math.nan,
        gradient=signed(_gradient(job, best)),
        optimality=sloped.optimality if sloped else math.nan,
        infeasibility=best.infeasibility if best else math.nan,
        duals=signed(sloped.duals if sloped else np.full(problem.n_constraints, math.nan)),
        lower_duals=signed(lower_duals),
        upper_duals=signed(upper_duals),
        iterations=max(0, len(progress.history) - 1),
        evaluations=budget.evaluations,
        unknown_evaluations=budget.unknown_evaluations,
        calls=budget.calls,
        replayed_calls=budget.replayed_calls,
        products=budget.products,
        failures=budget.failures,
        rounds=budget.rounds,
        busy=budget.load.share,
        history=progress.history,
        seconds=sum(timings.values()),
        timings=timings,
        boxes=_boxes(problem, progress.noise),
        evidence=proof.evidence if proof else None,
    )


def _reason(outcome: Outcome, failures: Failures) -> str:
    """A solve that ends on a failed call, and without a solution, may have ended because of it."""
    if failures.replayed and outcome.proof and outcome.proof.evidence.source == "edge":
        caution = "its failures were replayed from the journal, so use a new one if you mended them"
        return "; ".join(filter(None, [outcome.reason, caution]))
    is_suspect = failures.is_latest and not outcome.status.is_near_solution
    if not is_suspect or failures.cause in outcome.reason:
        return outcome.reason
    return "; ".join(filter(None, [outcome.reason, f"the last call of {failures.last}"]))


def _gradient(job: Job, iterate: Iterate | None) -> Floats:
    if not iterate:
        return np.full(job.problem.n_variables, math.nan)
    adjoints = iterate.point.objective_adjoints
    is_unknown = unknown_slopes(iterate.point, adjoints, job.differenced)
    return np.where(is_unknown, math.nan, adjoints.gradient)


def _bound_duals(job: Job, progress: Progress, outcome: Outcome) -> tuple[Floats, Floats]:
    """The lower and the upper. A bound that is absent or slack has 0, whatever the slope."""
    bounds, extent = job.problem.bounds, progress.runs.extent
    if not (iterate := outcome.point):
        return (
            np.where(np.isfinite(bounds.lower), math.nan, 0.0),
            np.where(np.isfinite(bounds.upper), math.nan, 0.0),
        )
    span = allowance(iterate, 0 * iterate.x, extent, 1.0, 0.0).span
    scales = outcome.proof.guide.scales if outcome.proof else 0.0
    sizes = np.maximum(scales, extent.sizes(iterate.x))
    is_unknown = unknown_slopes(iterate.point, iterate.adjoints, job.differenced)
    # Without the constraints' multipliers, no slope of the Lagrangian is known.
    is_unknown |= iterate.point.lacks_slopes and len(iterate.duals) > 0
    found = bound_duals(iterate, sizes, span)
    if outcome.status.is_near_solution and len(iterate.duals):
        # A slope beyond the optimality that is reported has counted as a multiplier there.
        found = np.where(np.abs(iterate.gradient) > iterate.optimality, iterate.gradient, found)
    if (proof := outcome.proof) and np.array_equal(proof.iterate.x, iterate.x):
        # A poll measures the slope at a bound better than a model of values estimates it.
        polled = proof.iterate.point.adjoints(iterate.adjoints.weights).gradient
        found = np.where(found * polled > 0, polled, found)
    found = np.where(is_unknown, 0.0, found)

    def unless_unknown(duals: Floats, gaps: Floats) -> Floats:
        return np.where(is_unknown & (gaps <= _SLACK * sizes), math.nan, duals)

    return (
        unless_unknown(np.maximum(found, 0), iterate.x - bounds.lower),
        unless_unknown(np.minimum(found, 0), bounds.upper - iterate.x),
    )


def _unevaluated_start(problem: Problem) -> Floats:
    return np.clip(problem.start, problem.bounds.lower, problem.bounds.upper)
