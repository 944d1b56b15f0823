"""The first point of a solve, and the reasons why there may be none."""

import numpy as np

from sbfgs_cli.core.arrays import Floats, patternless
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.problem import Problem

_PUSH = 1e-2  # of a bound's size or of the range, as in Ipopt
_NAMED = 3


def evaluate_start(progress: Progress) -> None:
    """The start becomes the incumbent."""
    problem = progress.problem
    _check_bounds(problem)
    x = np.clip(problem.start, problem.bounds.lower, problem.bounds.upper)
    try:
        try:
            progress.evaluate(x)
        except EvaluationError:
            # A bound often marks the edge of a domain, as in log(x) with x >= 0.
            if np.array_equal(inside := pushed_inside(x, problem), x):
                raise
            progress.evaluate(x := inside)
    except EvaluationError as error:
        raise Stop(Status.EVALUATION_ERROR, explain(error, problem, x)) from None


def pushed_inside(x: Floats, problem: Problem) -> Floats:
    margin = _PUSH * np.minimum(
        np.maximum(1, np.abs(x)), problem.bounds.upper - problem.bounds.lower
    )
    return np.clip(x, problem.bounds.lower + margin, problem.bounds.upper - margin)


def nudged(x: Floats, problem: Problem, size: float = _PUSH) -> Floats:
    """A nearby point without the symmetries that a start often has."""
    wobble = size * (1 + np.abs(x)) * patternless(len(x))
    wobble[(x + wobble < problem.bounds.lower) | (x + wobble > problem.bounds.upper)] *= -1
    return np.clip(x + wobble, problem.bounds.lower, problem.bounds.upper)


def explain(error: EvaluationError, problem: Problem, x: Floats | None) -> str:
    """The error, with the variables behind it."""
    variables = [index for index in error.inputs if index < problem.n_variables]
    if x is None or not variables:
        return str(error)
    shown = [f"{problem.names.variable(index)} = {x[index]:g}" for index in variables[:_NAMED]]
    more = f" (and {len(variables) - _NAMED} more)" if len(variables) > _NAMED else ""
    return f"{error}, where {', '.join(shown)}{more}"


def _check_bounds(problem: Problem) -> None:
    for lower, upper, name in (
        (problem.bounds.lower, problem.bounds.upper, problem.names.variable),
        (problem.bounds.row_lower, problem.bounds.row_upper, problem.names.constraint),
    ):
        if len(crossed := np.flatnonzero(lower > upper)):
            at = int(crossed[0])
            raise Stop(
                Status.INFEASIBLE,
                f"{name(at)} has the lower bound {lower[at]:g} above its upper bound {upper[at]:g}",
            )
