"""The default method under constraints: the engine solves the surrogate, and a merit judges."""

from __future__ import annotations

from typing import NoReturn

from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.auto.decrease import NOISE
from sbfgs_cli.methods.auto.merit import Merit
from sbfgs_cli.methods.auto.patience import Patience
from sbfgs_cli.methods.auto.planning import Planner, Proposal
from sbfgs_cli.methods.auto.plateaus import Foothold, is_on_cliff, is_stranded
from sbfgs_cli.methods.auto.restoration import check_bounded_and_feasible
from sbfgs_cli.methods.auto.saddles import MAX_ESCAPES
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate, assess, norm, rounding
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.problem import Point

_ACCEPTED = 1e-4  # of the predicted gain
_NEW_LOW = 0.5  # of the lowest error so far


def minimise(progress: Progress) -> NoReturn:
    start = progress.incumbent
    centre, merit, patience = start, Merit(start), Patience(progress)
    surrogate = Surrogate(start, merit.element_weights(start), progress.settings.memory)
    foothold = Foothold(start, progress.settings.tol)
    planner = Planner(progress, surrogate, merit, foothold)
    judge = _Judge(progress, surrogate, merit, foothold)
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
                progress.record(centre, trials=planner.inner.solves)
                continue
        step_norm = norm(proposal.x - centre.x)
        trial, is_noisy = judge.attempt(centre, proposal)
        centre, is_accepted = trial or centre, trial is not None
        progress.record(
            centre, step_norm=step_norm, accepted=is_accepted, trials=planner.inner.solves
        )
        patience.note(centre, is_accepted, is_noisy)


class _Judge:
    def __init__(
        self, progress: Progress, surrogate: Surrogate, merit: Merit, foothold: Foothold
    ) -> None:
        self._progress, self._surrogate, self._merit = progress, surrogate, merit
        self._tol, self._foothold, start = progress.settings.tol, foothold, progress.incumbent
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
        self._foothold.note(trial)
        if proposal.planned and self._has_strayed(centre, trial, proposal.planned):
            surrogate.region.note_failure(proposal.x)
            return None, False
        gain, predicted = merit(centre.point) - merit(trial.point), proposal.predicted or 0.0
        noise = NOISE * (trial.size + merit.violation(trial.point)) + self._tol
        is_noisy = abs(gain) <= noise and min(abs(gain), predicted) <= rounding(trial.size)
        is_feasible = trial.infeasibility <= self._tol
        fall = centre.objective - trial.objective
        # The merit is a poor judge at its noise, and of the first point that is feasible. Where
        # constraints are dependent, vast multipliers make it judge by their rounding alone.
        if (
            gain > _ACCEPTED * max(predicted, 0)
            or proposal.is_restart
            or (is_feasible and not self._has_been_feasible)
            or (is_feasible and fall > max(_ACCEPTED * predicted, rounding(trial.size)))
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

    def _has_strayed(self, centre: Iterate, trial: Iterate, planned: Point) -> bool:
        points = centre.point, trial.point, planned
        return is_on_cliff(*points) or (trial.infeasibility > self._tol and is_stranded(*points))
