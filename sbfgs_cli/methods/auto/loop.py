"""The default method: a trust region on the exact algebra plus a model of each element."""

from __future__ import annotations

from typing import TYPE_CHECKING

from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.acceptance import Merit
from sbfgs_cli.methods.auto.damping import damped
from sbfgs_cli.methods.auto.models.stand_in import Unexplored
from sbfgs_cli.methods.auto.region import Region, blamed
from sbfgs_cli.methods.auto.restoration import Restoration
from sbfgs_cli.methods.auto.step import Step, Subproblem
from sbfgs_cli.methods.auto.subproblem.projected_newton import ProjectedNewton
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate, assess, norm
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.termination import Outcome, Termination

if TYPE_CHECKING:
    from sbfgs_cli.methods.auto.exploration import Exploration


def minimise(progress: Progress, termination: Termination) -> Outcome:
    return _TrustRegion(progress, termination).run()


class _TrustRegion:
    def __init__(self, progress: Progress, termination: Termination) -> None:
        self._progress, self._termination, scaling = progress, termination, termination.scaling
        self._centre = start = termination.best
        self._merit = Merit(start, termination)
        weights = self._merit.element_weights(start)
        self._surrogate = surrogate = Surrogate(start.point, weights, scaling, progress.options)
        progress.noise = [stand_in.noise for stand_in in surrogate.stand_ins]
        self._is_kriged = not all(part.regularisation for part in surrogate.parts)
        radius = P.FIRST_RADIUS if self._is_kriged else P.REGULARISED_RADIUS
        self._region = Region(progress.problem, scaling, radius)
        self._subproblem = self._choose_subproblem()
        self._restoration = Restoration(surrogate, self._subproblem, self._region, termination)
        self._exploration = self._choose_exploration()

    def run(self) -> Outcome:
        while True:
            step = self._minimise_surrogate()
            if outcome := self._termination.verdict(self._centre, step.promise):
                opinion = self._restoration.overrule(outcome, self._centre, step)
                if isinstance(opinion, Outcome):
                    return opinion
                step = opinion
            trial = self._evaluate(step)
            gain, ratio = self._merit.judge(self._centre, trial, step)
            self._learn(trial, step, gain, ratio)

    def _minimise_surrogate(self) -> Step:
        centre = self._centre
        try:
            step = self._subproblem.solve(centre)
            is_clear = step.predicted > P.NEAR_NOISE * self._termination.noise.objective
            is_doubted = self._region.has_shrunk or self._exploration is not None
            if self._is_kriged and is_doubted and is_clear:
                step = damped(step, centre, self._surrogate, self._subproblem, self._region)
            if self._exploration:
                step = self._exploration.revise(centre, step)
        except Unexplored as branch:
            return Step(branch.inputs[: len(centre.x)], centre.duals)
        if len(step.duals):
            # The centre may be the solution already, and lack only these multipliers.
            scales, rows = self._termination.scaling.variables, self._termination.scaling.sizes[1]
            self._centre = min(
                assess(centre.point, step.duals),
                centre,
                key=lambda iterate: iterate.conditions.stationarity(scales, rows),
            )
        return step

    def _evaluate(self, step: Step) -> Iterate | None:
        if not self._is_logged(step):
            self._progress.check_limits()
        try:
            if self._surrogate.is_exact and step.end:
                return assess(step.end, step.duals)
            return self._progress.evaluate(step.x, step.duals)
        except EvaluationError:
            return None

    def _learn(self, trial: Iterate | None, step: Step, gain: float, ratio: float) -> None:
        """Update the models, accept or reject the trial, and resize the region."""
        old, termination, is_accepted = self._centre, self._termination, ratio > P.ACCEPTED
        if not step.is_exploring or trial is None:
            self._resize(trial, step, gain, ratio)
        if self._exploration:
            self._exploration.note(step, ratio)
        if trial:
            weights = self._merit.element_weights(trial)
            self._surrogate.learn(trial.point, weights, step.predicted, ratio)
            self._centre = self._surrogate.completed(trial if is_accepted else old)
            termination.consider(trial if self._progress.problem.has_gradients else self._centre)
        noise = self._surrogate.noise_at(self._centre)
        scales = termination.scaling.variables
        termination.move_to(self._centre, gain * is_accepted, noise)
        self._region.keep_room(scales)
        self._restoration.plateaus.note(self._centre)
        if not self._is_logged(step):
            self._progress.record(
                self._centre,
                step_norm=norm(step.x - old.x),
                step_length=step.step_length,
                shift=step.shift,
                trials=step.inner_steps,
                accepted=is_accepted,
            )

    def _resize(self, trial: Iterate | None, step: Step, gain: float, ratio: float) -> None:
        """A first trial that is wildly off blames the scales, and any other the region."""
        centre, scaling = self._centre, self._termination.scaling
        errors = self._merit.errors(trial, step) if trial and ratio < P.POOR else None
        if ratio <= P.ACCEPTED and scaling.is_at_start:
            size = max(abs(self._merit(centre.point)), step.predicted)
            is_wild = -gain > P.WILD_RISE * size > 0
            suspects = blamed(errors, step.x != centre.x)
            if (suspects & scaling.is_inferred).any() or not trial:
                suspects &= scaling.is_inferred
            if self._is_kriged and (is_wild or not trial) and suspects.any():
                factor = max(P.MOST_SHRINKING, (size / -gain) ** 0.5) if trial else P.AFTER_FAILURE
                scaling.shrink(suspects, factor, centre.point)
                return
            if trial:
                scaling.note_rejected(trial.point, centre.point)
        self._region.resize(
            step.edge if ratio > P.GOOD and step.edge is not None else step.x, ratio, errors
        )

    def _is_logged(self, step: Step) -> bool:
        """With constraints and nothing unknown, the subproblem's iterates are the log's lines."""
        return self._surrogate.is_exact and len(step.duals) > 0 and step.end is not None

    def _choose_subproblem(self) -> Subproblem:
        parts = self._surrogate, self._region, self._termination
        if not self._progress.problem.n_constraints:
            return ProjectedNewton(*parts)
        from sbfgs_cli.methods.auto.subproblem.interior_point import InteriorPoint

        return InteriorPoint(*parts, self._merit, self._progress)

    def _choose_exploration(self) -> Exploration | None:
        if not self._progress.problem.modelled_calls:
            return None
        from sbfgs_cli.methods.auto.exploration import Exploration

        parts = self._surrogate, self._subproblem, self._region, self._termination
        return Exploration(*parts, self._progress)
