"""From a proof to a status. The codes 0, 1 and 100 come from here alone."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.certificate import criteria, witnesses
from sbfgs_cli.methods.certificate.criteria import CLEARLY, UNLUCKY
from sbfgs_cli.methods.certificate.proof import NEARLY, Certificate, Effort, Guide, Proof
from sbfgs_cli.methods.goal import NEAR, Goal, Tolerances
from sbfgs_cli.methods.noise import Noise, NoiseMeter
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.outcome import Outcome
from sbfgs_cli.methods.progress import Progress

_MARGIN = 10.0  # the looseness of the certificate, so that it seldom refuses a sound search
LEAST_MARGIN = 3.0  # on a gain that the user has loosened
_LOUDER = 2.0  # times the noise: a smaller rise is not worth a second poll
_ON_EDGE = "it lies on an edge, beyond which the simulation fails or jumps"
_WRONG_GRADIENT = "a black box's values contradict its gradient: try check_gradients=1"


class Judge:
    def __init__(self, progress: Progress, goal: Goal | None = None) -> None:
        self._progress, self._goal = progress, goal or progress.goal
        self.noise = NoiseMeter(progress)

    def verdict(self, centre: Iterate, guide: Guide, cause: str) -> Outcome:
        """On a point at which the search has ended, for this cause."""
        goal = self._goal
        tolerances = self._with_margin(goal.tolerances_at(centre))
        proof = self._prove(centre, tolerances, guide)
        if guide.is_at_edge and not proof.objection:
            status = Status.SOLVED if goal.meets_tol(centre) else Status.SOLVED_TO_NOISE
            return Outcome(status, centre, _ON_EDGE, proof)
        if not goal.meets_tol(centre) and proof.iterate.error < centre.error:
            centre = proof.iterate  # with its better multipliers
        reached = f"optimality reached {centre.error:.2e}, with tol={goal.tol:g}"
        if not proof.objection and goal.meets_tol(centre):
            return Outcome(Status.SOLVED, centre, proof=proof)
        if not proof.objection:
            return Outcome(Status.SOLVED_TO_NOISE, centre, reached, proof)
        if self.noise.has_wrong_gradient:
            return Outcome(Status.NO_PROGRESS, centre, f"{_WRONG_GRADIENT}; {reached}")
        if self._is_near(proof, tolerances):
            return Outcome(Status.STALLED, centre, f"{cause}; {reached}", proof)
        reason = f"{cause}; {proof.objection}; {reached}"
        problem = self._progress.problem
        if problem.is_costly and problem.has_gradients and not problem.budget.failures.is_latest:
            reason += "; a black box's gradient may be wrong: try check_gradients=1"
        return Outcome(Status.NO_PROGRESS, centre, reason, proof)

    def glance(self, centre: Iterate, guide: Guide) -> float:
        """Begin a poll. It returns the gain that the proof allows, or 0 if no doubt is left."""
        tolerances = self._with_margin(self._goal.tolerances_at(centre))
        with suppress(EvaluationError):
            found = self._certificate(centre, tolerances, guide).poll(1)
            return found.allowed.gain * (found.excess > 1)
        return 0.0

    def after_step(self, success: Outcome, end: Iterate) -> Outcome | None:
        """A step from a proved point refutes the proof, if it is clearly lower.

        Otherwise the proof vouches for its end too, if that is no worse.
        """
        assert success.proof
        proof, proved = success.proof, success.proof.iterate
        allowed = proof.evidence.allowed_gain
        if witnesses.rise(proved, end.point) < -CLEARLY * allowed:
            return None
        change = end.objective - proved.objective
        is_near = -CLEARLY * allowed <= change <= allowed
        is_better = change < 0 or end.infeasibility < proved.infeasibility
        is_feasible = self.is_ripe(end, proof.guide, 0.0, Noise.at(end))
        is_kept = is_near and is_better and is_feasible and self._goal.meets_tol(end)
        return self._moved(success, end) if is_kept else success

    def after_regression(self, success: Outcome, end: Iterate, gain: float) -> Outcome | None:
        """The same under loud noise, where a regression has put this gain on the step."""
        assert success.proof
        proof, noise = success.proof, Noise.at(end, self.noise.levels(end.point))
        if gain > (allowed := proof.evidence.allowed_gain):
            return None
        is_near = end.objective - proof.iterate.objective <= UNLUCKY * allowed
        is_kept = is_near and self.is_ripe(end, proof.guide, 0.0, noise)
        return self._moved(success, end) if is_kept and self._goal.meets_tol(end) else success

    def may_have_missed(self, noise: float, success: Outcome) -> bool:
        """Whether so much noise would limit the accuracy, though the proof held without any."""
        assert success.proof
        is_unmeasured = not self.noise.count and self.noise.can_measure(success.proof.iterate.point)
        return is_unmeasured and noise > success.proof.evidence.allowed_gain / _MARGIN

    def solved(self, centre: Iterate, guide: Guide) -> Outcome | None:
        """For a method whose own test is `tol`, which in small units any point meets."""
        if not self._goal.meets_tol(centre):
            return None
        looseness = _MARGIN**2 if self._progress.problem.has_gradients else _MARGIN
        proof = self._certify(centre, self._goal.asked.loosened(looseness), guide, Effort.NONE)
        return None if proof.objection else Outcome(Status.SOLVED, centre, proof=proof)

    def acceptable(self, iterate: Iterate, guide: Guide) -> Outcome | None:
        """By Ipopt's `acceptable_*` options, which in small units any point meets too."""
        acceptable = self._progress.options.acceptable
        if not (acceptable and acceptable.is_reached(self._progress.history)):
            return None
        proof = self._certify(
            iterate, self._goal.asked.loosened(_MARGIN * NEAR), guide, Effort.NONE
        )
        reason = f"the acceptable_* tolerances held for {acceptable.iterations} iterations"
        return None if proof.objection else Outcome(Status.SOLVED_TO_NOISE, iterate, reason, proof)

    def is_ripe(self, centre: Iterate, guide: Guide, gain: float, noise: Noise) -> bool:
        """Whether the proof would hold, were the search right about this gain and noise."""
        extent, tolerances = self._progress.runs.extent, self._with_margin(self._goal.asked)
        allowed = criteria.allowance(centre, guide.curvatures, extent, tolerances.gain, 0.0)
        if not gain <= max(allowed.gain / LEAST_MARGIN, noise.objective):
            return False
        limits = criteria.allowed_violations(centre.point, extent, tolerances.violation, self._goal)
        return bool(np.all(centre.conditions.violations <= limits + noise.constraints))

    def _moved(self, success: Outcome, end: Iterate) -> Outcome:
        """The evidence must quote the violation of the point that is returned."""
        assert success.proof
        proof, tolerances = success.proof, self._with_margin(self._goal.asked)
        violation, limit = self._certificate(end, tolerances, proof.guide).worst_violation(end)
        evidence = replace(proof.evidence, violation=violation, allowed_violation=limit)
        return replace(success, point=end, proof=replace(proof, evidence=evidence))

    def _with_margin(self, tolerances: Tolerances) -> Tolerances:
        usual = self._goal.default.loosened(_MARGIN).gain
        loosened = tolerances.loosened(_MARGIN)
        return replace(
            loosened, gain=min(loosened.gain, max(usual, LEAST_MARGIN * tolerances.gain))
        )

    def _prove(self, centre: Iterate, tolerances: Tolerances, guide: Guide) -> Proof:
        """If that fails, the noise is measured. Where the search has met some, that comes first."""
        meter, point = self.noise, centre.point
        is_hasty = guide.is_noisy and meter.can_measure(point) and point.problem.has_gradients
        proof = self._certify(centre, tolerances, guide, Effort.CHECKS if is_hasty else Effort.FULL)
        if (
            guide.is_at_edge
            or guide.hessian is not None
            or not (proof.objection and meter.can_measure(point))
        ):
            return proof
        before = Noise.at(centre, meter.levels(point))
        meter.measure(point, guide.scales)
        after = Noise.at(centre, meter.levels(point))
        least = max(_LOUDER * before.objective, proof.evidence.allowed_gain / _MARGIN)
        is_excused = (after.constraints > _LOUDER * before.constraints) & (
            centre.conditions.violations > 0
        )
        if is_hasty or after.objective > least or (proof.is_infeasible and is_excused.any()):
            return self._certify(centre, tolerances, guide, Effort.FULL)
        return proof

    def _is_near(self, proof: Proof, tolerances: Tolerances) -> bool:
        """Whether a looser certificate holds. Noise and the user's looseness get no more slack."""
        evidence = proof.evidence
        is_strict = tolerances == self._goal.default.loosened(_MARGIN)
        is_quiet = UNLUCKY * evidence.noise < evidence.allowed_gain
        if not (is_strict and is_quiet and proof.excess <= NEARLY):
            return False
        if self._progress.problem.modelled_calls:
            return True  # a poll with longer steps would show the same slopes
        looser = replace(tolerances, gain=NEARLY * tolerances.gain)
        return not self._certify(proof.iterate, looser, proof.guide, Effort.NONE).objection

    def _certify(
        self, centre: Iterate, tolerances: Tolerances, guide: Guide, effort: Effort
    ) -> Proof:
        return self._certificate(centre, tolerances, guide).prove(effort)

    def _certificate(self, centre: Iterate, tolerances: Tolerances, guide: Guide) -> Certificate:
        levels = self.noise.levels(centre.point)
        return Certificate(self._progress, self._goal, centre, tolerances, levels, guide)
