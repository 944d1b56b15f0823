"""The default method: which of its two ways a problem takes, and in which order.

The search needs the fewest evaluations. A direct interior-point run needs the least time, and with
nothing unknown it takes the path that Ipopt's users know.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from sbfgs_cli.core.budget import unless_at_limit
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.crossover import crossover
from sbfgs_cli.methods.auto.loop import Search
from sbfgs_cli.methods.auto.step import TooHard
from sbfgs_cli.methods.auto.subproblem.negative_curvature import below_saddle
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.outcome import Outcome, better
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.scaling import Scaling

if TYPE_CHECKING:
    from sbfgs_cli.methods.auto.direct.run import DirectRun

# Ipopt's default barrier update, and the one that it takes with a quasi-Newton Hessian. The second
# needs 2 to 4 times fewer evaluations on marked algebra, and solves some that the first does not.
_MONOTONE, _ADAPTIVE = "monotone", "adaptive"


def minimise(progress: Progress, start: Iterate) -> Outcome:
    problem, scaling = progress.problem, Scaling.at(start.point)
    if problem.is_costly or not problem.n_constraints:
        return Search(progress, start, scaling).run()
    first = None if problem.stages else _direct(progress, start, scaling, _MONOTONE)
    return crossover(progress, first or _search_first(progress, start, scaling))


def _search_first(progress: Progress, start: Iterate, scaling: Scaling) -> Outcome:
    """On marked algebra a direct run takes 2 to 3 times the search's evaluations."""
    search = Search(progress, start, scaling)
    try:
        outcome = search.run(P.MOST_WORK)
    except TooHard:
        return _direct(progress, start, scaling, _ADAPTIVE) or search.run()
    if not _is_answer(outcome) and outcome.status != Status.INFEASIBLE:
        return _direct(progress, start, scaling, _ADAPTIVE) or outcome
    with unless_at_limit():
        if outcome.status == Status.INFEASIBLE:  # perhaps only along the search's path
            return _direct(progress, start, scaling, _ADAPTIVE) or outcome
        if outcome.status == Status.SOLVED_TO_NOISE and (end := outcome.point):
            run = _new_run(progress, end, scaling.moved_to(end.point), search.surrogate)
            return run.improve(outcome)
    return outcome


def _direct(
    progress: Progress, start: Iterate, scaling: Scaling, mu_strategy: str
) -> Outcome | None:
    """An interior point may stop on a saddle, or just short. The search goes on from there."""
    surrogate = Surrogate(start.point, start.adjoints.elements, scaling, progress)
    outcome = (run := _new_run(progress, start, scaling, surrogate)).solve(mu_strategy)
    if not (outcome and outcome.status.is_near_solution and outcome.point):
        return outcome
    end, scaling = outcome.point, scaling.moved_to(outcome.point.point)
    with unless_at_limit():
        bounds = end.conditions.bounds
        if not run.is_convex_at(end.point) and below_saddle(surrogate, end, scaling, bounds):
            further = Search(progress, end, scaling).run()
            return further if _is_answer(further) else outcome
        if not outcome.status.is_success or (run.falls_short and surrogate.is_exact):
            return better(Search(progress, end, scaling).run(), outcome, progress.goal)
    return outcome


def _is_answer(outcome: Outcome) -> bool:
    return outcome.status.is_success or outcome.status == Status.UNBOUNDED


def _new_run(
    progress: Progress, start: Iterate, scaling: Scaling, surrogate: Surrogate
) -> DirectRun:
    # A solve without constraints starts sooner without POUNCE's adapters.
    from sbfgs_cli.methods.auto.direct.run import DirectRun

    return DirectRun(progress, start, scaling, surrogate)
