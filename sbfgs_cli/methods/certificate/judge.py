"""From a proof to a status. The codes 0, 1 and 100 come from here alone."""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.certificate import criteria
from sbfgs_cli.methods.certificate.proof import MARGIN, NEARLY, Guide, Proof, certify
from sbfgs_cli.methods.goal import NEAR, Tolerances
from sbfgs_cli.methods.noise import Noise, NoiseMeter
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.outcome import Outcome
from sbfgs_cli.methods.progress import Progress


class Judge:
    def __init__(self, progress: Progress) -> None:
        self._progress, self._goal = progress, progress.goal
        self.noise = NoiseMeter(progress)

    def verdict(self, centre: Iterate, guide: Guide, cause: str) -> Outcome:
        """On a point at which the search has ended, for this cause."""
        goal, meets_tol = self._goal, self._goal.meets_tol(centre)
        tolerances = goal.tolerances_at(centre)
        # Where the search has met noise, runs are spent on that first.
        may_run = not (guide.is_noisy and self.noise.can_measure(centre.point))
        may_run |= bool(self._progress.problem.modelled_calls)
        proof = self._certify(centre, tolerances, guide, may_run)
        if proof.objection and self.noise.can_measure(centre.point):
            before = Noise.at(centre, self.noise.levels(centre.point))
            self.noise.measure(centre.point, guide.scales)
            after = Noise.at(centre, self.noise.levels(centre.point))
            is_louder = after.objective > max(
                before.objective, proof.evidence.allowed_gain / MARGIN
            )
            if not may_run or is_louder or (after.constraints > 2 * before.constraints).any():
                proof = self._certify(centre, tolerances, guide)

        reached = f"optimality reached {centre.error:.2e}, with tol={goal.tol:g}"
        if not proof.objection and meets_tol:
            return Outcome(Status.SOLVED, centre, proof=proof)
        if not proof.objection:
            return Outcome(Status.SOLVED_TO_NOISE, centre, reached, proof)
        evidence = proof.evidence
        is_exact = (
            criteria.UNLUCKY * evidence.noise < evidence.allowed_gain
            and tolerances.gain <= goal.default.gain
        )
        if is_exact and proof.excess <= NEARLY:
            return Outcome(Status.STALLED, centre, f"{cause}; {reached}", proof)
        reason = f"{cause}; {proof.objection}; {reached}"
        if self._progress.problem.is_costly and self._progress.problem.has_gradients:
            reason += "; a black box's gradient may be wrong: try check_gradients=1"
        return Outcome(Status.NO_PROGRESS, centre, reason, proof)

    def solved(self, centre: Iterate, guide: Guide) -> Outcome | None:
        """For a method whose own test is `tol`, which in small units any point meets."""
        if not self._goal.meets_tol(centre):
            return None
        looseness = MARGIN if self._progress.problem.has_gradients else 1.0
        proof = self._certify(centre, self._goal.asked.loosened(looseness), guide, may_run=False)
        return None if proof.objection else Outcome(Status.SOLVED, centre, proof=proof)

    def acceptable(self, iterate: Iterate, guide: Guide) -> Outcome | None:
        """By Ipopt's `acceptable_*` options, which in small units any point meets too."""
        acceptable = self._progress.options.acceptable
        if not (acceptable and acceptable.is_reached(self._progress.history)):
            return None
        proof = self._certify(iterate, self._goal.asked.loosened(NEAR), guide, may_run=False)
        reason = f"the acceptable_* tolerances held for {acceptable.iterations} iterations"
        return None if proof.objection else Outcome(Status.SOLVED_TO_NOISE, iterate, reason, proof)

    def is_ripe(self, centre: Iterate, guide: Guide, gain: float, noise: Noise) -> bool:
        """Whether the proof would hold, were the search right about this gain and noise."""
        extent, tolerances = self._progress.runs.extent, self._goal.asked.loosened(MARGIN)
        allowed = criteria.allowance(centre, guide.curvatures, extent, tolerances.gain, 0.0)
        limits = criteria.allowed_violations(centre.point, extent, tolerances.violation, self._goal)
        is_feasible = np.all(centre.conditions.violations <= limits + noise.constraints)
        return bool(is_feasible) and gain <= max(allowed.gain / MARGIN, noise.objective)

    def _certify(
        self, centre: Iterate, tolerances: Tolerances, guide: Guide, may_run: bool = True
    ) -> Proof:
        levels = self.noise.levels(centre.point)
        return certify(self._progress, centre, tolerances, levels, guide, may_run)
