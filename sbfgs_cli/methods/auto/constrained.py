"""The default method under constraints: the engine solves the surrogate, and a merit judges."""

from __future__ import annotations

from typing import NoReturn

from sbfgs_cli.arrays import Floats
from sbfgs_cli.errors import EvaluationError
from sbfgs_cli.methods.auto.decrease import NOISE
from sbfgs_cli.methods.auto.engine import tolerances, warm_start
from sbfgs_cli.methods.auto.merit import Merit
from sbfgs_cli.methods.auto.patience import Patience
from sbfgs_cli.methods.auto.program import Program, Solution
from sbfgs_cli.methods.auto.restoration import check_bounded_and_feasible
from sbfgs_cli.methods.auto.saddles import MAX_ESCAPES, leave_saddle
from sbfgs_cli.methods.auto.slacks import Slacks
from sbfgs_cli.methods.auto.stage_model import Unexplored
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate, assess, norm, rounding, violations
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.start import nudged
from sbfgs_cli.record import record

_ACCEPTED = 1e-4  # of the predicted gain
_NEW_LOW = 0.5  # of the lowest error so far
_INNER_ITERATIONS = 250
_WIDEST_REGION = 5.0  # at first; the engine would run far along a model's downward curvature
_NARROWING, _MAX_NARROWINGS = 0.2, 3
_RAISE, _MAX_RAISES = 10.0, 8
_AMPLE, _ANY = 0.1, 1e-6  # shares of the violation that an elastic step removes


@record
class Proposal:
    x: Floats
    duals: Floats
    predicted: float | None  # the gain in merit; None where the surrogate has no model
    is_restart: bool = False  # to be accepted whatever its merit


def minimise(progress: Progress) -> NoReturn:
    start = progress.incumbent
    centre, merit, patience = start, Merit(start), Patience(progress)
    surrogate = Surrogate(start, merit.element_weights(start), progress.settings.memory)
    planner, judge = _Planner(progress, surrogate, merit), _Judge(progress, surrogate, merit, start)
    is_accepted, escapes = True, 0
    while True:
        if progress.is_solved(centre):
            may_go_on = escapes < MAX_ESCAPES and progress.has_iterations_left
            if not may_go_on or (proposal := planner.escape(centre)) is None:
                progress.finish(centre)
            escapes += 1
        else:
            check_bounded_and_feasible(progress, centre, start)
            progress.check_limits(centre)
            proposal = planner.propose(centre, after_rejection=not is_accepted)
            # The centre may be the solution already, and lack only these multipliers.
            revised = progress.consider(assess(centre.point, proposal.duals))
            centre = min(revised, centre, key=lambda iterate: iterate.error)
            if progress.is_solved(centre):
                progress.record(centre, trials=planner.solves)
                continue
        step_norm = norm(proposal.x - centre.x)
        trial, is_noisy = judge.attempt(centre, proposal)
        centre, is_accepted = trial or centre, trial is not None
        progress.record(centre, step_norm=step_norm, accepted=is_accepted, trials=planner.solves)
        patience.note(centre, is_accepted, is_noisy)


class _Judge:
    def __init__(
        self, progress: Progress, surrogate: Surrogate, merit: Merit, start: Iterate
    ) -> None:
        self._progress, self._surrogate, self._merit = progress, surrogate, merit
        self._tol = progress.settings.tol
        self._lowest_error = start.error
        self._has_been_feasible = start.infeasibility <= self._tol

    def attempt(self, centre: Iterate, proposal: Proposal) -> tuple[Iterate | None, bool]:
        """The proposed point if it is accepted, and whether noise hid the change in merit."""
        surrogate, merit = self._surrogate, self._merit
        try:
            trial = self._progress.evaluate(proposal.x, proposal.duals)
        except EvaluationError:
            surrogate.region.note_failure(proposal.x)
            return None, False
        gain, predicted = merit(centre.point) - merit(trial.point), proposal.predicted or 0.0
        noise = NOISE * (trial.size + merit.violation(trial.point)) + self._tol
        is_noisy = abs(gain) <= noise and min(abs(gain), predicted) <= rounding(trial.size)
        is_feasible = trial.infeasibility <= self._tol
        # The merit is a poor judge at its noise, and of the first point that is feasible.
        if (
            gain > _ACCEPTED * max(predicted, 0)
            or proposal.is_restart
            or (is_feasible and not self._has_been_feasible)
            or (trial.error < _NEW_LOW * self._lowest_error and gain > -noise)
            or (is_noisy and trial.error < centre.error)
        ):
            surrogate.accept(trial.point, merit.element_weights(trial))
            self._lowest_error = min(self._lowest_error, trial.error)
            self._has_been_feasible |= is_feasible
            return trial, is_noisy
        if proposal.predicted is None:
            surrogate.region.note_failure(proposal.x)
        else:
            surrogate.reject(trial.point, merit.element_weights(trial), abs(predicted), gain)
        return None, is_noisy


class _Planner:
    """Solves the surrogate with hard constraints while that works, and else with elastic ones.

    Only elastic constraints let a higher price shorten a step that restores feasibility.
    """

    def __init__(self, progress: Progress, surrogate: Surrogate, merit: Merit) -> None:
        self._progress, self._surrogate, self._merit = progress, surrogate, merit
        self._tol = progress.settings.tol
        self._is_elastic = self._has_nudged = False
        self._proposals = self.solves = 0

    def propose(self, centre: Iterate, after_rejection: bool) -> Proposal:
        region, merit = self._surrogate.region, self._merit
        self.solves = 0
        if self._proposals == 1:
            region.radius = min(region.radius, _WIDEST_REGION)
        try:
            for _ in range(_MAX_NARROWINGS):
                if (plan := self._plan(centre, after_rejection)) is None:
                    return Proposal(
                        nudged(centre.x, centre.point.problem), centre.duals, None, True
                    )
                predicted = merit(centre.point) - merit(plan.estimate.point)
                proposal = Proposal(plan.estimate.x, plan.duals, predicted)
                if self._is_usable(plan, centre):
                    break
                region.radius = _NARROWING * min(region.radius, _WIDEST_REGION)
                if predicted > plan.estimate.price:
                    break
        except Unexplored as branch:
            proposal = Proposal(branch.inputs[: len(centre.x)], centre.duals, None)
        self._proposals += 1
        return proposal

    def escape(self, centre: Iterate) -> Proposal | None:
        """A step away from a solution that the known part shows to be a saddle."""
        merit, self.solves = self._merit, 1
        try:
            plan = leave_saddle(self._progress, self._surrogate, centre)
        except Unexplored:
            return None
        if plan is None:
            return None
        merit.follow(centre, plan.duals)
        predicted = merit(centre.point) - merit(plan.estimate.point)
        return Proposal(plan.estimate.x, plan.duals, predicted)

    def _plan(self, centre: Iterate, after_rejection: bool) -> Solution | None:
        is_infeasible = centre.infeasibility > self._tol
        if not is_infeasible or not (self._is_elastic or after_rejection):
            plan = self._solve(centre, None)
            if self._is_usable(plan, centre):
                self._is_elastic = False
                self._merit.follow(centre, plan.duals)
                if is_infeasible:
                    self._merit.make_attractive(
                        centre.point, plan.estimate.point, plan.estimate.price
                    )
                return plan
        return self._plan_elastic(centre, after_rejection)

    def _plan_elastic(self, centre: Iterate, after_rejection: bool) -> Solution | None:
        """Raise the penalties until the step gains feasibility. None asks for another start."""
        merit, progress = self._merit, self._progress
        for raises in range(_MAX_RAISES):
            plan = self._solve(centre, merit.penalties)
            missed = violations(plan.estimate.point.constraints, progress.problem.bounds).max()
            self._is_elastic = missed > self._tol
            share = _ANY if after_rejection or raises > 1 else _AMPLE
            restores = merit.violation(plan.estimate.point) < (1 - share) * merit.violation(
                centre.point
            )
            if (
                not self._is_elastic
                or restores
                or (raises < 3 and not self._is_usable(plan, centre))
            ):
                return plan
            merit.penalties *= _RAISE
        if centre.infeasibility <= self._tol:
            return plan
        # The violation may be stationary without being least, as that of x² = 1 is at 0.
        if not self._has_nudged:
            self._has_nudged = True
            merit.penalties /= _RAISE**_MAX_RAISES
            return None
        if merit.is_stationary(centre, plan.duals):
            progress.check_feasible(centre)
        return progress.stall("no step lowers the constraints' violation", centre)

    def _solve(self, centre: Iterate, penalties: Floats | None) -> Solution:
        start = self._surrogate.at(centre.x)
        slacks = Slacks(self._surrogate.region.bounds, penalties)
        options = tolerances(self._tol) | {
            "max_iter": _INNER_ITERATIONS * (1 if self._proposals else 4)
        }
        plans = []
        for strategy in [warm_start(centre.error), {}] if self._proposals else [{}]:
            self.solves += 1
            program = Program(
                self._surrogate,
                slacks,
                start,
                centre.duals,
                self._tol / 3,
                self._progress.has_diverged,
            )
            plans.append(program.solve(options | strategy))
            if self._is_usable(plans[-1], centre) or plans[-1].is_infeasible:
                break
        return min(plans, key=lambda plan: plan.error)

    def _is_usable(self, plan: Solution, centre: Iterate) -> bool:
        return plan.error <= max(1e3 * self._tol, 1e-6 * centre.error)
