"""The first point of a solve, and the reasons why there may be none."""

from contextlib import suppress

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, patternless
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.optimality import Iterate, assess
from sbfgs_cli.methods.outcome import Outcome
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.first_scales import first_guess
from sbfgs_cli.problem.problem import Bounds, Problem
from sbfgs_cli.problem.stage import are_residuals
from sbfgs_cli.problem.surroundings import Star, surround

_PUSH = 1e-2  # of a variable's scale, as in Ipopt
_NAMED = 3


def evaluate_start(progress: Progress) -> Iterate | Outcome:
    problem, bounds = progress.problem, progress.problem.bounds
    if reason := _crossed_bounds(problem):
        return Outcome(Status.INFEASIBLE, None, reason)
    x = np.clip(problem.start, bounds.lower, bounds.upper)
    scales = first_guess(x, bounds)
    scales[scales == 0] = 1  # nothing is known of these, and any small move will do
    margin = _PUSH * np.minimum(scales, bounds.upper - bounds.lower)
    inside = np.clip(x, bounds.lower + margin, bounds.upper - margin)
    try:
        return _evaluate(progress, x)
    except EvaluationError as error:
        failure = error
    # A bound often marks the edge of a domain, as in log(x) with x >= 0. And a start of 0, which
    # modelling languages give by default, often has a value but no derivative, as in a norm.
    others = [inside, np.where(x == 0, nudged(inside, scales, bounds), inside)]
    for other, last in zip(others, [x, inside], strict=True):
        if not np.array_equal(other, last):
            with suppress(EvaluationError):
                return _evaluate(progress, other)
    if best := progress.runs.best:
        return Outcome(Status.NO_PROGRESS, best, f"the runs around the start fail: {failure}")
    return Outcome(Status.EVALUATION_ERROR, None, explain(failure, problem, x))


def _evaluate(progress: Progress, x: Floats) -> Iterate:
    """With a first run along each input of the boxes that are modelled from their values."""
    if progress.problem.has_earlier_runs and progress.max_iter and not progress.history:
        from sbfgs_cli.methods.warm_start import warm_start

        if not (start := warm_start(progress, x)).point.lacks_slopes:
            return start
    else:
        start = progress.evaluate(x, progress.problem.hints.duals)
    point, stars = surround(start.point)
    if progress.problem.wide_inputs and (spread := _both_sides(assess(point, start.duals), stars)):
        point, stars = surround(start.point, spread)
    progress.runs.add_stars(stars)
    return assess(point, start.duals) if stars else start


def _both_sides(start: Iterate, stars: list[Star]) -> tuple[Floats, Bools] | None:
    """A least-change quadratic needs its diagonal at once. Without it, it takes 40% more calls."""
    point = start.point
    steps, is_central = np.zeros(len(point.inputs)), np.zeros(len(point.inputs), bool)
    for star in stars:
        found, call = star.differences, star.call(point.problem)
        values = point.stages_at[star.stage].sample.values[call.elements]
        weights = start.adjoints.elements[star.stage][call.elements]
        steps[found.columns] = found.steps
        is_central[found.columns] |= call.is_wide and not are_residuals(values, weights)
    return (steps, is_central) if is_central.any() else None


def nudged(x: Floats, scales: Floats, bounds: Bounds, size: float = _PUSH) -> Floats:
    """A nearby point without the symmetries that a start often has."""
    wobble = size * scales * patternless(len(x))
    wobble[(x + wobble < bounds.lower) | (x + wobble > bounds.upper)] *= -1
    return np.clip(x + wobble, bounds.lower, bounds.upper)


def explain(error: EvaluationError, problem: Problem, x: Floats | None) -> str:
    """The error, with the variables behind it."""
    variables = [index for index in error.inputs if index < problem.n_variables]
    if x is None or not variables:
        return str(error)
    shown = [f"{problem.names.variable(index)} = {x[index]:g}" for index in variables[:_NAMED]]
    more = f" (and {len(variables) - _NAMED} more)" if len(variables) > _NAMED else ""
    return f"{error}, where {', '.join(shown)}{more}"


def _crossed_bounds(problem: Problem) -> str:
    for lower, upper, name in (
        (problem.bounds.lower, problem.bounds.upper, problem.names.variable),
        (problem.bounds.row_lower, problem.bounds.row_upper, problem.names.constraint),
    ):
        if len(crossed := np.flatnonzero(lower > upper)):
            at = int(crossed[0])
            return (
                f"{name(at)} has the lower bound {lower[at]:g} above its upper bound {upper[at]:g}"
            )
    return ""
