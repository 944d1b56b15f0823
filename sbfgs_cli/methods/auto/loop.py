"""The default method: a trust region on the exact algebra plus a model of each element.

It searches until the models promise nothing, and then asks for a proof. This loop alone updates
the models and the state.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sbfgs_cli.core.budget import unless_at_limit
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.contradictions import Contradictions
from sbfgs_cli.methods.auto.convergence import Convergence, has_ended
from sbfgs_cli.methods.auto.damping import damped
from sbfgs_cli.methods.auto.edges.edge import Edge, along
from sbfgs_cli.methods.auto.exploration import Exploration
from sbfgs_cli.methods.auto.merit import Merit
from sbfgs_cli.methods.auto.models.stand_in import Unexplored
from sbfgs_cli.methods.auto.recovery import Recovery
from sbfgs_cli.methods.auto.region import Region
from sbfgs_cli.methods.auto.regression import regressed_gain, smoothed
from sbfgs_cli.methods.auto.resizing import resized
from sbfgs_cli.methods.auto.rounds import Companions, clear_gain
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.step import Promise, Step, Subproblem
from sbfgs_cli.methods.auto.subproblem.negative_curvature import leave_saddle
from sbfgs_cli.methods.auto.subproblem.projected_newton import ProjectedNewton
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.certificate.judge import LEAST_MARGIN, Judge
from sbfgs_cli.methods.certificate.proof import Guide
from sbfgs_cli.methods.divergence import Horizon
from sbfgs_cli.methods.noise import Noise
from sbfgs_cli.methods.optimality import ROUNDING, Iterate, assess, norm
from sbfgs_cli.methods.outcome import Outcome
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.trials import FEW_VARIABLES, Trial
from sbfgs_cli.problem.scaling import SHORT_STEP, Scaling


class Search:
    def __init__(self, progress: Progress, start: Iterate, scaling: Scaling) -> None:
        self._progress, self._judge = progress, Judge(progress)
        self._horizon = Horizon(start, scaling)
        self._recovery = Recovery(start, scaling, progress)
        self._companions = Companions()
        self._state: State
        self._escapes, self._most_work = 0, math.inf
        self._forgotten = 0  # trials, whose failures have proved to show no edge
        self._begin(start, Region.first(scaling))

    def run(self, most_work: float = math.inf) -> Outcome:
        """Raises `TooHard` if the subproblems need more work. It can then be run on."""
        self._most_work, self._state = most_work, replace(self._state, most_work=most_work)
        while True:
            if outcome := self._iterate():
                return self._recovery.final(outcome, self._state)

    def _iterate(self) -> Outcome | None:
        """The outcome, if it stands."""
        step = self._propose()
        if isinstance(verdict := self._verdict(step), Step):
            self._take(verdict)
        elif self._has_turned_loud():
            return None
        elif escape := self._escape(verdict):
            self._take(escape)
        elif (outcome := self._after_poll(verdict)) and not self._go_on(outcome, step):
            return outcome
        return None

    def _begin(self, start: Iterate, region: Region) -> None:
        """With new models, which know every run so far."""
        progress, scaling, noise = self._progress, region.scaling, Noise.at(start)
        merit = Merit(0 * start.duals, scaling, noise).following(start.duals)
        self.surrogate = Surrogate(start.point, merit.element_weights(start), scaling, progress)
        self._convergence, self._exploration = Convergence(), Exploration(progress.batch > 1)
        self._contradictions = Contradictions(self._judge.noise)
        self._refuted: Outcome | None = None
        self._to_beat = math.inf  # the objective below which another glance is worth its runs
        self._state = State(
            centre=start,
            region=region,
            penalties=merit.penalties,
            noise=noise,
            change=progress.runs.extent.change,
            subproblem=self._new_subproblem(start),
            goal=progress.goal,
            horizon=self._horizon,
            most_work=self._most_work,
        )

    def _propose(self) -> Step:
        try:
            step = self._solve()
        except Unexplored as branch:
            return Step.to(branch.inputs[: len(self._state.centre.x)], self._state)
        state, centre = step.state, self._state.centre
        if len(step.duals):
            # The centre may be the solution already, and lack only these multipliers.
            scales, rows = state.scaling.variables, state.scaling.sizes[1]
            centre = min(
                assess(centre.point, step.duals),
                centre,
                key=lambda iterate: iterate.conditions.stationarity(scales, rows),
            )
        self._state = replace(state, centre=centre, noise=self._state.noise)
        return step

    def _solve(self) -> Step:
        surrogate, step = self._minimise()
        if self._exploration.suspects_noise(surrogate, step, self._judge.noise):
            self._measure_noise()
            surrogate, step = self._minimise()
        revised = self._exploration.revise(surrogate, damped(surrogate, step))
        return replace(revised, is_sliding=step.is_sliding, surrogate=surrogate)

    def _minimise(self) -> tuple[Surrogate, Step]:
        """The surrogate, with any edge that is in the way, and its minimum."""
        surrogate, state = smoothed(self.surrogate, self._state)
        step = state.subproblem.solve(surrogate, state)
        trials = self._progress.runs.trials[self._forgotten :]
        edge = Edge.learn(trials, surrogate.beyond_jumps, state)
        return along(edge, surrogate, step) if edge else (surrogate, step)

    def _measure_noise(self) -> None:
        self._judge.noise.measure(self._state.centre.point, self._state.scaling.variables)
        self._exploration.note_measurement()
        self._catch_up()

    def _verdict(self, step: Step) -> Outcome | Step:
        """Or the step with which to go on."""
        state, judge, convergence = self._state, self._judge, self._convergence
        centre, promise = state.centre, step.promise
        unbounded = self._horizon.unbounded(centre, state.is_feasible(centre))
        if unbounded and self._progress.runs.has_been_feasible:
            return unbounded
        if convergence.is_proof_due and has_ended(state, promise, self._progress.history):
            guide = self._guide(promise)
            if promise.is_blocked:
                return judge.verdict(centre, guide, "an edge blocks the steps")
            if judge.is_ripe(centre, guide, promise.gain, state.noise):
                if state.goal.meets_tol(centre):
                    return self._lead_or_verdict(centre, guide)
                convergence.offer(centre, state.goal)
        if outcome := judge.acceptable(centre, Guide.of(state.scaling.variables)):
            return outcome
        if self._contradictions.check(state) or convergence.has_stalled(state, promise):
            last = min(convergence.candidate or centre, centre, key=state.goal.shortfall)
            return judge.verdict(last, self._guide(promise), "no step makes progress")
        return step

    def _lead_or_verdict(self, centre: Iterate, guide: Guide) -> Step | Outcome:
        """The first round of a poll may show the models a way on, which saves the other rounds."""
        problem, judge = self._progress.problem, self._judge
        count = problem.budget.unknown_evaluations
        is_due = problem.modelled_calls and not self._state.is_loud
        if is_due and centre.objective < self._to_beat and (gain := judge.glance(centre, guide)):
            self._to_beat = centre.objective - gain
            self._reopen()
            if self._minimise()[1].predicted > gain:
                return self._propose()
        guide = replace(guide, runs=problem.budget.unknown_evaluations - count)
        return judge.verdict(centre, guide, "the models promise no gain")

    def _reopen(self, radius: float = SHORT_STEP) -> None:
        """With the runs of a proof, and room to use them."""
        self._state = replace(self._state, region=self._state.region.widened(radius))
        self._catch_up()

    def _has_turned_loud(self) -> bool:
        """Whether a proof has found loud noise, which the search took for the end of the gains."""
        if self._state.is_loud or not (
            self._judge.noise.count and self._progress.problem.modelled_calls
        ):
            return False
        self._catch_up()
        return self._state.is_loud

    def _escape(self, outcome: Outcome) -> Step | None:
        if not outcome.is_interior_success or self._escapes == P.ESCAPES:
            return None
        self._escapes += 1
        if step := leave_saddle(self.surrogate, self._state):
            self._state = step.state
        return step

    def _after_poll(self, outcome: Outcome) -> Outcome | None:
        """Go on with the slopes that a poll has found. None if that refutes the success.

        Without it, two more of NIST's 54 fits from values miss their fourth digit.
        """
        if not (outcome.is_interior_success and self._progress.problem.modelled_calls):
            return outcome
        with unless_at_limit():
            if self._state.is_loud:
                return self._after_axes(outcome)
            self._reopen()
            fitted = self.surrogate.fitted_noise(self._state.centre)
            if self._judge.may_have_missed(fitted, outcome):
                self._measure_noise()
                if self._state.is_loud:
                    return None
            return self._sharpened(outcome)
        return outcome

    def _sharpened(self, success: Outcome) -> Outcome | None:
        """One step, and more while they gain about what the proof allowed, or nearly everything.

        Short ones follow while a violation exceeds `tol`, as it may in large units.
        """
        assert success.proof
        least = success.proof.evidence.allowed_gain / LEAST_MARGIN
        with unless_at_limit():
            for _ in range(P.LAST_STEPS):
                step = self._propose()
                if not self._state.is_sharpened_by(step.promise):
                    break
                self._take(replace(step, surrogate=None))
                state = self._state
                if not (kept := self._judge.after_step(success, state.centre)):
                    return None
                success = kept
                if state.gain > least or state.is_nearing_zero:
                    continue
                if not state.exceeds_tol:
                    break
                radii = np.minimum(state.region.radii, P.RESTORING * state.violation(state.centre))
                self._state = replace(state, region=replace(state.region, radii=radii))
            else:
                return None if self._state.gain > least else success
        return success

    def _after_axes(self, success: Outcome) -> Outcome | None:
        """The proof's runs place the minimum far better than the noise lets one run confirm."""
        self._reopen(P.FIRST_RADIUS)
        gain = 0.0
        for _ in range(2 * len(self._state.centre.x)):
            if (step := self._minimise()[1]).predicted < P.REGRET * self._state.noise.objective / 2:
                break
            self._take(step)
            gain += self._state.gain
        return self._judge.after_regression(success, self._state.centre, gain)

    def _go_on(self, outcome: Outcome, step: Step) -> bool:
        """With what a failed proof has found, or else afresh. False if the outcome stands."""
        state = self._state
        is_stalled = self._convergence.has_stalled(state, step.promise)
        if is_no_edge := bool(outcome.proof and outcome.proof.finds_no_edge):
            self._forgotten = len(self._progress.runs.trials)
        if not is_stalled and (is_no_edge or self._recovery.is_news(outcome, self._refuted, state)):
            self._refuted = outcome
            self._reopen()
            self._convergence.postpone_proof()
            return True
        if not (new := self._recovery.new_start(outcome, state, step.promise.is_void)):
            return False
        self._progress.check_limits()
        with suppress(EvaluationError):
            known = outcome.proof.iterate if outcome.proof else state.centre
            duals = known.duals * np.array_equal(new.x, known.x)
            start = assess(self._progress.evaluate(new.x).point.with_slopes_of(known.point), duals)
            self._begin(start, Region.reopened(new.scaling(start.point)))
            self._catch_up()
            self._progress.record(self._state.centre, step_norm=norm(new.x - state.centre.x))
            return True
        return False

    def _take(self, step: Step) -> None:
        """Run the step and its companions, accept one of them or none, and learn from them."""
        old, surrogate = self._state, self.surrogate
        trial, entry, companion = self._run_round(step)
        gain, ratio = old.merit.judge(old.centre, trial, step)
        region = resized(old, step, trial, gain, ratio, surrogate.is_kriged)
        verdict, end = ratio, step.x
        if companion and (lead := clear_gain(companion, old)) > max(gain, 0.0):
            trial, gain, verdict, end = companion, lead, 1.0, companion.x
            region = replace(region, radii=np.maximum(region.radii, old.region.lengths(end)))
        if (trial := trial or companion) and old.is_loud:
            point = old.centre.point
            surrogate.refit(point, old.scaling, self._judge.noise.levels(point))
            gain = regressed_gain(surrogate, old, trial)
            verdict = float(gain > 0 and (verdict > P.ACCEPTED or step.is_exploring))
        is_accepted = verdict > P.ACCEPTED
        centre = self._learn(trial, step, verdict, region.scaling) if trial else old.centre
        if step.is_sliding and any(own.is_blocked(surrogate.beyond_jumps) for own in entry):
            region = old.region  # the edge was wrong, and not the models
        else:
            self._exploration.note(step, ratio)
        if is_accepted:
            region = replace(region, scaling=region.scaling.moved_to(centre.point))
        self._progress.runs.move_to(centre)
        self._state = replace(old, gain=gain * is_accepted)
        self._move(centre, region)
        self._convergence.note(self._state, old.scaling.length(centre.x - old.centre.x))
        self._recovery.plateaus.note(centre, region.scaling)
        self._progress.record(
            centre,
            step_norm=norm(end - old.centre.x),
            step_length=step.step_length,
            shift=step.shift,
            trials=step.inner_steps,
            accepted=is_accepted,
        )
        if not trial and surrogate.is_kriged and (scaling := old.scaling.after_failure(step.x)):
            self._begin(centre, replace(old.region, scaling=scaling))
            self._catch_up()

    def _run_round(self, step: Step) -> tuple[Iterate | None, list[Trial], Iterate | None]:
        """The step's trial, its entry in the record of trials, and its lowest companion."""
        progress, merit = self._progress, self._state.merit
        progress.check_limits()
        companions = self._companions.of(step, progress.room - 1)
        progress.run_ahead([own.x for own in (step, *companions)])
        count = len(progress.runs.trials)
        trial = self._evaluate(step)
        entry = progress.runs.trials[count:]
        others = [found for own in companions if (found := self._evaluate(own))]
        return trial, entry, min(others, key=lambda own: merit(own.point), default=None)

    def _learn(self, trial: Iterate, step: Step, verdict: float, scaling: Scaling) -> Iterate:
        """It returns the next centre."""
        old = self._state
        self._contradictions.note(old.centre, trial, verdict)
        centre = trial if verdict > P.ACCEPTED else old.centre
        levels, weights = self._judge.noise.levels(centre.point), old.merit.element_weights(trial)
        self.surrogate.learn(trial.point, weights, scaling, levels, step.predicted, verdict)
        return self.surrogate.completed(centre)

    def _catch_up(self) -> None:
        """With the runs and the noise that a proof or a probe has added."""
        state = self._state
        levels = self._judge.noise.levels(state.centre.point)
        self.surrogate.refit(state.centre.point, state.scaling, levels)
        self._move(self.surrogate.completed(state.centre), state.region)
        if self._state.is_loud and not state.is_loud:
            self._state = replace(self._state, region=state.region.widened(P.RESTART_RADIUS))
            self._convergence = Convergence()

    def _move(self, centre: Iterate, region: Region) -> None:
        levels = self.surrogate.noise
        pairs = zip(levels, centre.point.stages_at, strict=True)
        self._progress.noise = [
            own * (own > ROUNDING * np.abs(at.sample.values)) for own, at in pairs
        ]
        noise, change = Noise.at(centre, levels), self._progress.runs.extent.change
        self._state = replace(self._state, centre=centre, region=region, noise=noise, change=change)

    def _evaluate(self, step: Step) -> Iterate | None:
        try:
            if self.surrogate.is_exact and step.end:
                return assess(step.end, step.duals)
            return self._progress.evaluate(step.x, step.duals)
        except EvaluationError:
            return None

    def _guide(self, promise: Promise) -> Guide:
        state = self._state
        curvatures = self.surrogate.curvatures(state.centre)
        guide = Guide(state.scaling.variables, curvatures, state.is_noisy)
        if len(curvatures) > max(FEW_VARIABLES, self._progress.problem.wide_inputs):
            return guide
        hessian = self.surrogate.hessian(state.centre).to_dense() if state.is_loud else None
        return replace(guide, is_at_edge=promise.is_blocked, hessian=hessian)

    def _new_subproblem(self, start: Iterate) -> Subproblem:
        if not self._progress.problem.n_constraints:
            return ProjectedNewton()
        from sbfgs_cli.methods.auto.subproblem.interior_point import InteriorPoint

        return InteriorPoint.first(start, self._progress.options)
