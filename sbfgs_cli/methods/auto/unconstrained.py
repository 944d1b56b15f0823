"""The default method without constraints: solve the surrogate, try the result, learn, repeat."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NoReturn

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.auto.decrease import NOISE, decrease
from sbfgs_cli.methods.auto.descent import Descent
from sbfgs_cli.methods.auto.patience import Patience
from sbfgs_cli.methods.auto.stage_model import Unexplored
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import Iterate, norm
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.start import nudged

_ACCEPTED = 1e-4  # of the predicted gain
_MAX_ESCAPES = 3  # trials that fail to leave a stationary point
# Inner steps are worth much work beside a black box, and little beside marked algebra.
_COSTLY_STEPS, _CHEAP_STEPS = 200, 4
_CHEAP_GAIN = 0.05  # of the gain so far; an inner step that adds less is the last
_WITHIN_DOUBT = 3e-4  # of the price; a gain so far below the models' error is not worth more steps
_IDLE, _HAIR = 10, 1e-7
_MAX_NOISY_STEPS = 3


@dataclass(frozen=True, eq=False)
class Proposal:
    x: Floats
    predicted: float | None  # the gain; None where the surrogate has no model
    steps: int


def minimise(progress: Progress) -> NoReturn:
    centre = progress.incumbent
    surrogate = Surrogate(centre, centre.adjoints.elements, progress.settings.memory)
    planner, patience = _Planner(progress, surrogate), Patience(progress)
    escapes = 0
    while True:
        is_solved = progress.is_solved(centre)
        if not is_solved:
            progress.check_limits(centre)
        may_go_on = escapes < _MAX_ESCAPES and progress.has_iterations_left
        proposal = planner.propose(centre, is_solved) if may_go_on or not is_solved else None
        if proposal is None and is_solved:
            progress.finish(centre)
        if proposal is None:
            progress.stall("no step lowers the model")

        step_norm = norm(proposal.x - centre.x)
        trial, is_noisy = _try(progress, surrogate, centre, proposal)
        escapes += is_solved and (trial is None or is_noisy)
        centre = trial or centre
        progress.record(
            centre,
            step_norm=step_norm,
            shift=planner.descent.shift,
            trials=proposal.steps,
            accepted=trial is not None,
        )
        patience.note(centre, is_accepted=trial is not None, is_noisy=is_noisy)


def _try(
    progress: Progress, surrogate: Surrogate, centre: Iterate, proposal: Proposal
) -> tuple[Iterate | None, bool]:
    """The proposed point if it is accepted, and whether noise hid the change in the objective."""
    try:
        trial = progress.evaluate(proposal.x)
    except EvaluationError:
        surrogate.region.note_failure(proposal.x)
        return None, False
    gain, is_noisy = decrease(centre, trial)
    is_accepted = gain > _ACCEPTED * (proposal.predicted or 0)
    if is_noisy:
        # Gradients judge such a step, but a wrong one must not lead uphill a little at a time.
        is_accepted |= progress.is_solved(trial)
        is_accepted &= trial.objective <= progress.incumbent.objective + NOISE * trial.size
    if is_accepted:
        surrogate.accept(trial.point, trial.adjoints.elements)
    elif proposal.predicted is None:
        surrogate.region.note_failure(proposal.x)
    else:
        surrogate.reject(trial.point, trial.adjoints.elements, proposal.predicted, gain)
    return trial if is_accepted else None, is_noisy


class _Planner:
    """Minimises the surrogate, with an effort that depends on the problem and not on the clock."""

    def __init__(self, progress: Progress, surrogate: Surrogate) -> None:
        self._progress, self._surrogate = progress, surrogate
        problem = progress.problem
        self.descent = Descent(surrogate.glance_at, problem.bounds, problem.has_kinks)
        self._has_heavy_models = any(model.layout.is_heavy for model in surrogate.models)

    def propose(self, centre: Iterate, is_stationary: bool) -> Proposal | None:
        self.descent.bounds = self._surrogate.region.bounds
        try:
            return self._descend(centre, is_stationary)
        except Unexplored as branch:
            return Proposal(branch.inputs[: len(centre.x)], None, 1)

    def _leave_saddle(self, centre: Iterate, spot: Estimate) -> Estimate | None:
        """Only downward curvature in the known part is worth a call: a secant's may be false."""
        direction = self.descent.downward_curvature(spot, self._progress.settings.tol)
        if direction is None or direction @ centre.hessian().dot(direction) >= 0:
            return None
        return self.descent.slide(spot, direction)

    def _descend(self, centre: Iterate, is_stationary: bool) -> Proposal | None:
        spot = self._surrogate.at(centre.x)
        further = self._leave_saddle(centre, spot) if is_stationary else self.descent.step(spot)
        total, steps, noisy_steps = 0.0, 0, 0
        while further:
            gain, is_noisy = decrease(spot, further)
            spot, total, steps, noisy_steps = (
                further,
                total + gain,
                steps + 1,
                noisy_steps + is_noisy,
            )
            if (
                steps >= _COSTLY_STEPS
                or (
                    not self._progress.problem.is_costly
                    and self._is_sample_cheaper(steps, gain, total)
                )
                or (steps > 1 and gain < _WITHIN_DOUBT * spot.price)
                or noisy_steps > _MAX_NOISY_STEPS
                or self.descent.optimality(spot) <= self._progress.settings.tol / 20
                or spot.value < self._progress.floor
            ):
                break
            further = self.descent.step(spot)
        return Proposal(self._stirred(centre, spot.x), total + spot.price, steps) if steps else None

    def _is_sample_cheaper(self, steps: int, gain: float, total: float) -> bool:
        """Whether evaluating marked algebra is now better value than another inner step."""
        return (
            steps >= _CHEAP_STEPS
            or (steps > 1 and gain < _CHEAP_GAIN * total)
            or self.descent.was_quadratic
            or self._has_heavy_models
        )

    def _stirred(self, centre: Iterate, x: Floats) -> Floats:
        """Move the idle variables a hair at first, so that every element has a secant.

        One that has never moved seems flat. Along a chain, each trial would find only the next.
        """
        problem = self._progress.problem
        idle = problem.unknown_variables
        if self._surrogate.has_secants or len(idle := idle[x[idle] == centre.x[idle]]) < _IDLE:
            return x
        x = x.copy()
        x[idle] = nudged(x, problem, _HAIR)[idle]
        return x


def minimise_known(progress: Progress) -> NoReturn:
    """With nothing to model, each of Newton's steps is an iteration."""
    iterate = progress.incumbent
    problem, patience = progress.problem, Patience(progress)
    descent = Descent(progress.evaluate, problem.bounds, problem.has_kinks)
    while True:
        if progress.is_solved(iterate):
            direction = descent.downward_curvature(iterate, progress.settings.tol)
            may_slide = direction is not None and progress.has_iterations_left
            lower = (
                descent.slide(iterate, direction) if direction is not None and may_slide else None
            )
            if lower is None:
                progress.finish(iterate)
        else:
            progress.check_limits(iterate)
            if (lower := descent.step(iterate)) is None:
                progress.stall("the line search finds no decrease")
        progress.record(
            lower,
            step_norm=norm(lower.x - iterate.x),
            step_length=descent.step_length,
            shift=descent.shift,
            trials=descent.trials,
        )
        patience.note(lower, is_accepted=True, is_noisy=decrease(iterate, lower)[1])
        iterate = lower
