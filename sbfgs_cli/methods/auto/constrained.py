"""The default method under constraints. An interior-point engine solves the surrogate."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from sbfgs_cli.arrays import Floats
from sbfgs_cli.errors import EvaluationError
from sbfgs_cli.meter import Stop
from sbfgs_cli.methods.auto.decrease import NOISE
from sbfgs_cli.methods.auto.engine import tolerances, warm_start
from sbfgs_cli.methods.auto.merit import Merit
from sbfgs_cli.methods.auto.patience import Patience
from sbfgs_cli.methods.auto.program import Program, Solution
from sbfgs_cli.methods.auto.stage_model import Unexplored
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import Iterate, assess, norm, rounding, violations
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.status import Status

_ACCEPTED = 1e-4  # of the predicted gain
_NEW_LOW = 0.5  # a trial that cuts the lowest error so far by this factor is accepted anyway
_USABLE = 1e3  # times tol: the error at which an inner solution still makes a step
_INNER_ITERATIONS = 400
_RAISE, _MAX_RAISES = 10.0, 8
_WORST_NAMED = 3


def minimise_known(progress: Progress, start: Iterate) -> NoReturn:
    """With nothing to model, the engine's iterations are the solve's."""
    problem, tol = progress.problem, progress.settings.tol
    surrogate = Surrogate(start, [], None)
    latest = closest = start

    def observe(estimate: Estimate, duals: Floats) -> None:
        nonlocal latest, closest
        if estimate.point is latest.point:
            return
        if not progress.is_solved(closest):
            progress.check_limits(latest)
        elif not progress.has_iterations_left:
            progress.finish(closest)
        iterate = progress.consider(assess(estimate.point, duals))
        progress.record(iterate, step_norm=norm(iterate.x - latest.x))
        latest, closest = iterate, min(iterate, closest, key=lambda it: it.error)

    if progress.is_solved(start):
        progress.finish(start)
    options = tolerances(tol) | {"max_iter": 10**6}
    is_infeasible = False
    for x, strategy, is_elastic in (
        (start.x, {}, False),
        (_nudged(start), {"mu_strategy": "adaptive", "bound_relax_factor": 1e-4 * tol}, False),
        (start.x, {}, True),
    ):
        try:
            first = surrogate.at(x)
        except EvaluationError:
            continue
        penalties = (
            np.full(problem.n_constraints, 1e3 * max(1, start.optimality)) if is_elastic else None
        )
        program = Program(surrogate, problem.bounds, tol, penalties, observe)
        solution = program.solve(first, start.duals, options | strategy)
        final = progress.consider(assess(solution.estimate.point, solution.duals))
        closest = min(final, closest, key=lambda it: it.error)
        if progress.is_solved(closest):
            progress.finish(closest)
        progress.check_bounded(latest)
        is_infeasible |= solution.is_infeasible
    assert progress.best
    if is_infeasible and progress.best.infeasibility > 100 * tol:
        _declare_infeasible(progress, progress.best)
    progress.stall("the interior-point method cannot go on", closest)


@dataclass(frozen=True, eq=False)
class Proposal:
    x: Floats
    duals: Floats
    predicted: float | None  # the gain in merit; None where the surrogate has no model


def minimise(progress: Progress, centre: Iterate) -> NoReturn:
    merit, patience = Merit(centre), Patience(progress)
    surrogate = Surrogate(centre, merit.element_weights(centre), progress.settings.memory)
    planner = _Planner(progress, surrogate, merit)
    lowest, is_accepted = centre.error, True
    while not progress.is_solved(centre):
        progress.check_limits(centre)
        proposal = planner.propose(centre, after_rejection=not is_accepted)
        # The centre may be the solution already, and lack only these multipliers.
        revised = progress.consider(assess(centre.point, proposal.duals))
        if progress.is_solved(revised):
            progress.record(revised)
            progress.finish(revised)
        centre = min(revised, centre, key=lambda it: it.error)
        step_norm, is_accepted, is_noisy = norm(proposal.x - centre.x), False, False
        try:
            trial = progress.evaluate(proposal.x, proposal.duals)
        except EvaluationError:
            surrogate.retreat(centre.x, proposal.x)
        else:
            gain, predicted = merit(centre.point) - merit(trial.point), proposal.predicted or 0.0
            noise = NOISE * (trial.size + merit.violation(trial.point)) + progress.settings.tol
            is_noisy = abs(gain) <= rounding(trial.size) or predicted <= rounding(trial.size)
            is_accepted = (
                gain > _ACCEPTED * max(predicted, 0)
                or (trial.error < _NEW_LOW * lowest and gain > -max(noise, predicted))
                or (is_noisy and gain > -noise and trial.error < centre.error)
            )
            weights = merit.element_weights(trial)
            if is_accepted:
                surrogate.accept(trial.point, weights)
                centre, lowest = trial, min(lowest, trial.error)
            elif proposal.predicted is None:
                surrogate.retreat(centre.x, proposal.x)
            else:
                surrogate.reject(trial.point, weights, abs(predicted), gain)
        progress.record(centre, step_norm=step_norm, accepted=is_accepted, trials=planner.solves)
        patience.note(centre, is_accepted, is_noisy)
    progress.finish(centre)


class _Planner:
    """Solves the surrogate with hard constraints while that works, and else with elastic ones.

    Only elastic constraints let a higher price shorten a step that restores feasibility.
    """

    def __init__(self, progress: Progress, surrogate: Surrogate, merit: Merit) -> None:
        self._progress, self._surrogate, self._merit = progress, surrogate, merit
        self._tol = progress.settings.tol
        self._is_elastic = self._is_warm = self._has_nudged = False
        self.solves = 0

    def propose(self, centre: Iterate, after_rejection: bool) -> Proposal:
        self.solves = 0
        try:
            plan = None
            if not (self._is_elastic or (after_rejection and centre.infeasibility > self._tol)):
                plan = self._solve_hard(centre)
            plan = plan or self._solve_elastic(centre, may_raise=not after_rejection)
        except Unexplored as branch:
            return Proposal(branch.inputs[: len(centre.x)], centre.duals, None)
        if plan is None:
            return Proposal(_nudged(centre), centre.duals, None)
        point = plan.estimate.point
        return Proposal(point.x, plan.duals, self._merit(centre.point) - self._merit(point))

    def _solve_hard(self, centre: Iterate) -> Solution | None:
        plan = self._solve(centre, None)
        if plan.error > _USABLE * self._tol:
            return None
        self._merit.follow(centre, plan.duals)
        if centre.infeasibility > self._tol:
            self._merit.make_attractive(centre.point, plan.estimate.point, plan.estimate.price)
        return plan

    def _solve_elastic(self, centre: Iterate, may_raise: bool) -> Solution | None:
        """Raise the penalties until the step gains feasibility. None if nothing does."""
        merit = self._merit
        for raises in range(_MAX_RAISES + 1):
            plan = self._solve(centre, merit.penalties)
            missed = violations(
                plan.estimate.point.constraints, self._progress.problem.bounds
            ).max()
            self._is_elastic = missed > self._tol
            before = merit.violation(centre.point)
            restored = 1 - merit.violation(plan.estimate.point) / before if before else -1.0
            if not self._is_elastic or restored > (0.1 if may_raise and raises < 2 else 1e-6):
                return plan
            merit.penalties *= _RAISE
        if centre.infeasibility <= self._tol:
            return plan
        # The violation may be stationary without being least, as that of x² = 1 is at 0.
        if len(self._progress.history) == 1 and not self._has_nudged:
            self._has_nudged = True
            merit.penalties /= _RAISE**_MAX_RAISES
            return None
        if centre.infeasibility > 100 * self._tol:
            _declare_infeasible(self._progress, centre)
        self._progress.stall("no step lowers the constraints' violation", centre)

    def _solve(self, centre: Iterate, penalties: Floats | None) -> Solution:
        lower, upper = self._surrogate.bounds(centre.x)
        bounds = replace(self._progress.problem.bounds, lower=lower, upper=upper)
        start, options = (
            self._surrogate.at(centre.x),
            tolerances(self._tol) | {"max_iter": _INNER_ITERATIONS},
        )
        plans = []
        for strategy in [warm_start(centre.error)] * self._is_warm + [{}]:
            self.solves += 1
            program = Program(self._surrogate, bounds, self._tol / 3, penalties)
            plans.append(program.solve(start, centre.duals, options | strategy))
            if plans[-1].error <= _USABLE * self._tol or plans[-1].is_infeasible:
                break
        self._is_warm = True
        return min(plans, key=lambda plan: plan.error)


def _nudged(iterate: Iterate) -> Floats:
    """A nearby point without the symmetries that a start often has."""
    problem, x = iterate.point.problem, iterate.x
    wobble = 1e-2 * (1 + np.abs(x)) * np.sin(np.arange(1.0, len(x) + 1) ** 2)
    wobble[(x + wobble < problem.lower) | (x + wobble > problem.upper)] *= -1
    return np.clip(x + wobble, problem.lower, problem.upper)


def _declare_infeasible(progress: Progress, iterate: Iterate) -> NoReturn:
    problem = progress.problem
    missed = violations(iterate.point.constraints, problem.bounds)
    worst = [
        i for i in np.argsort(-missed)[:_WORST_NAMED].tolist() if missed[i] > progress.settings.tol
    ]
    named = ", ".join(f"{problem.names.constraint(i)} by {missed[i]:.3g}" for i in worst)
    progress.best = assess(iterate.point)
    raise Stop(Status.INFEASIBLE, f"no nearby point meets the constraints; violated most: {named}")
