"""The certificate: whether true runs show a point to be a solution."""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.result import Evidence
from sbfgs_cli.methods.certificate import criteria, witnesses
from sbfgs_cli.methods.certificate.axes import gain_along_axes, share_left
from sbfgs_cli.methods.certificate.criteria import CLEARLY, UNLUCKY
from sbfgs_cli.methods.certificate.edges import Brackets
from sbfgs_cli.methods.certificate.findings import SMOOTH, Examiner, Finding
from sbfgs_cli.methods.certificate.neighbourhood import LOWER, Neighbourhood
from sbfgs_cli.methods.certificate.poll import RISE, Plan, Poll
from sbfgs_cli.methods.certificate.valleys import valley_step
from sbfgs_cli.methods.goal import ON_EDGE, Goal, Tolerances
from sbfgs_cli.methods.noise import Noise
from sbfgs_cli.methods.optimality import Iterate, assess
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.surroundings import surround

NEARLY = 100.0  # times the allowed gain: what a stall may leave, and still be near a solution
_ROUNDS = 6  # of further runs
_REACH = 0.3  # of a variable's size or scale: the longest move


class Effort(IntEnum):
    """The runs that a proof may make, beside the poll of boxes without gradients."""

    NONE = 0
    CHECKS = 1  # to test a point that seems to pass
    FULL = 2  # also to measure the curvature that may let it pass


@dataclass(frozen=True, eq=False)
class Guide:
    """What the search believes. It decides where runs are made, and never what they prove."""

    scales: Floats
    curvatures: Floats  # of the Lagrangian, along each variable
    is_noisy: bool = False
    is_at_edge: bool = False
    hessian: Floats | None = None  # of the Lagrangian, where noise is loud and variables are few
    runs: int = 0  # that a glance has made already

    @staticmethod
    def of(scales: Floats) -> Guide:
        return Guide(scales, 0 * scales)


@dataclass(frozen=True, eq=False)
class Proof:
    iterate: Iterate  # with the slopes that were measured
    guide: Guide
    evidence: Evidence
    objection: str  # empty if the proof holds
    excess: float  # the gain that is left over that allowed; infinite for any other objection
    lengths: Floats  # over which each doubted variable changes the objective by its size; or NaN

    @property
    def is_infeasible(self) -> bool:
        return self.evidence.violation > self.evidence.allowed_violation

    @property
    def finds_no_edge(self) -> bool:
        """Where the search has seen one, which failures at random may have feigned."""
        return self.evidence.source == "edge" and self.objection not in ("", LOWER)


class Certificate:
    def __init__(
        self,
        progress: Progress,
        goal: Goal,
        centre: Iterate,
        tolerances: Tolerances,
        levels: list[Floats],
        guide: Guide,
    ) -> None:
        """`levels` are the measured errors of each stage's elements."""
        self._progress, self._problem, self._runs = progress, progress.problem, progress.runs
        self._centre, self._levels, self._guide = centre, levels, guide
        self._near = Neighbourhood(progress, centre)
        self._extent, stages = progress.runs.extent, progress.problem.stages
        self._reach = _REACH * np.maximum(guide.scales, self._extent.sizes(centre.x))
        self._examiner = Examiner(
            runs=progress.runs,
            goal=goal,
            tolerances=tolerances,
            noise=Noise.at(centre, levels),
            reach=self._reach,
            has_unknown_curvature=any(not (s.is_exact or s.is_modelled.all()) for s in stages),
        )
        self._first_count = progress.problem.budget.unknown_evaluations - guide.runs

    def prove(self, effort: Effort) -> Proof:
        """Is the point feasible? Can a variable gain? Do any runs contradict the answer?"""
        found = self._examiner.examine(self._centre)
        if objection := self._infeasibility(self._centre):
            return self._proof(found, objection)
        if self._guide.is_at_edge:
            return self._on_edge(found)
        if self._guide.hessian is not None:
            return self._along_axes(found, self._guide.hessian)
        best = self._runs.best if effort else None
        try:
            if self._problem.modelled_calls:
                found = self.poll(_ROUNDS)
            may_probe = effort == Effort.FULL and self._examiner.has_unknown_curvature
            if may_probe and found.is_doubted.any():
                found = self._probe(found)
            objection = self._infeasibility(found.iterate)
            if effort and not (objection or found.excess > NEARLY):
                self._try_inside(found)
                self._try_valley(found)
                objection = self._contradiction(found) or self._lower_run(found, best)
        except EvaluationError as error:
            objection = f"the runs around the point fail: {error}"
        return self._proof(found, objection)

    def _on_edge(self, found: Finding) -> Proof:
        centre, guide, examiner = self._centre, self._guide, self._examiner
        share, noise = max(ON_EDGE, examiner.tolerances.gain), UNLUCKY * examiner.noise.objective
        allowed = criteria.allowance(centre, guide.curvatures, self._extent, share, noise)
        slack = examiner.allowed_violations(centre)
        brackets = Brackets(self._near, guide.scales, allowed.gain, slack)
        objection = brackets.objection(guide.curvatures, self._reach)
        return self._by_runs(replace(found, allowed=allowed), "edge", allowed.gain, objection)

    def _along_axes(self, found: Finding, hessian: Floats) -> Proof:
        allowed = found.allowed.gain
        try:
            gain = gain_along_axes(self._near, hessian, self._reach, allowed)
        except EvaluationError as error:
            return self._proof(found, f"the runs around the point fail: {error}")
        is_lower = gain > share_left(self._centre) * allowed
        return self._by_runs(found, "poll", gain, LOWER * is_lower)

    def _by_runs(self, found: Finding, source: str, gain: float, objection: str) -> Proof:
        """A lower run is news for the search, but shows nothing to be near a solution."""
        none = 0 * found.gains
        proof = self._proof(replace(found, gains=none, slack_gains=none, barrier_gain=0), objection)
        evidence = replace(proof.evidence, source=source, gain=gain)
        excess = 2 * NEARLY if objection == LOWER else proof.excess
        return replace(proof, evidence=evidence, excess=excess)

    def worst_violation(self, iterate: Iterate) -> tuple[float, float]:
        """The one that is nearest to its limit, and that limit."""
        missed = np.append(0.0, iterate.conditions.violations)
        limits = np.append(0.0, self._examiner.allowed_violations(iterate))
        row = int(np.argmax(np.nan_to_num(missed / limits)))
        return float(missed[row]), float(limits[row])

    def _infeasibility(self, iterate: Iterate) -> str:
        missed = iterate.conditions.violations
        if not (missed > (allowed := self._examiner.allowed_violations(iterate))).any():
            return ""
        row = int(np.argmax(np.where(missed > allowed, missed, 0.0)))
        return f"{self._problem.names.constraint(row)} is violated by {missed[row]:.3g}"

    def poll(self, rounds: int) -> Finding:
        """A later poll with the same guide finds these runs in the gateway's cache."""
        centre, guide = self._centre, self._guide
        allowed = self._examiner.allowance(centre, guide.curvatures)
        curvatures = np.maximum(guide.curvatures, allowed.size / guide.scales**2)
        steps = np.minimum(np.sqrt(2 * RISE * allowed.gain / curvatures), self._reach)
        plan = Plan.first(centre.point, np.nan_to_num(steps), self._reach)
        if self._progress.batch >= 2 * len(self._problem.unknown_variables):  # one round has room
            plan = replace(plan, is_central=~plan.is_central)
        for _ in range(rounds):
            point, stars = surround(centre.point, (plan.steps, plan.is_central))
            self._runs.add_stars(stars)
            poll_at = partial(Poll.of, plan, stars, self._levels, allowed.gain)
            self._examiner = replace(self._examiner, poll_at=poll_at)
            found = self._examiner.examine(assess(point, centre.duals))
            poll = poll_at(found.iterate)
            if not (further := poll.next_plan(found.suspect_slopes, found.allowed)):
                break
            plan = further
        return found

    def _probe(self, found: Finding) -> Finding:
        """Move the doubted variables downhill, so that their gradients show their curvature."""
        iterate, guide, work = found.iterate, self._guide, SMOOTH * found.allowed.gain
        scales = np.maximum(guide.scales, self._extent.travel)
        longest = np.fmin(scales / 100, np.sqrt(work / guide.curvatures))
        for _ in range(_ROUNDS // 2):
            slopes, before = found.is_doubted * iterate.gradient, found.is_doubted.sum()
            full = np.where(slopes != 0, -((8 * work * found.allowed.gain) ** 0.5) / slopes, 0)
            self._near.run(np.clip(full, -longest, longest))
            found = self._examiner.examine(iterate)
            is_short = (found.is_doubted & (np.abs(full) > longest)).any()
            if not found.is_doubted.any() or not (is_short or found.is_doubted.sum() < before):
                break
            longest = longest * (1 if found.is_doubted.sum() < before else 100)
        return found

    def _contradiction(self, found: Finding) -> str:
        """A value that contradicts the gradients is a jump, unless its mirror image is lower."""
        if not (self._problem.is_costly and self._problem.has_gradients):
            return ""
        iterate, allowed = found.iterate, found.allowed.gain
        if not (
            secant := witnesses.contradiction(iterate, self._examiner.secants(iterate), allowed)
        ):
            return ""
        mirror = self._near.run(-secant.s) if secant.rise > 0 else None
        rise = witnesses.rise(iterate, mirror.point) if mirror else secant.rise
        return "the values contradict the gradients" if rise < -2 * allowed else ""

    def _try_inside(self, found: Finding) -> None:
        """Slopes and curvatures that all vanish prove nothing, as those of xyz do at 0."""
        iterate, scales, bounds = found.iterate, self._guide.scales, self._problem.bounds
        changes = np.abs(iterate.gradient) * scales + found.slopes.curvatures * scales**2
        gaps = iterate.x - bounds.lower, bounds.upper - iterate.x
        is_idle = (changes <= found.allowed.gain) & (np.minimum(*gaps) < self._reach / 100)
        step = np.where(gaps[0] <= gaps[1], self._reach, -self._reach) * is_idle
        if (step * (bounds.lower < bounds.upper)).any():
            self._near.run(step)

    def _try_valley(self, found: Finding) -> None:
        """Gradients, or a fit's residuals, have shown the search how the variables interact."""
        if self._problem.models_only_fits:
            return
        step = valley_step(found, self._near, self._reach, 2 * CLEARLY * found.allowed.gain)
        if step is not None:
            self._near.run(step)

    def _lower_run(self, found: Finding, best_before: Iterate | None) -> str:
        """Among those of this proof. A slight violation may be what makes one lower."""
        best, iterate = self._runs.best, found.iterate
        if not best or best is best_before:
            return ""
        bought = np.abs(iterate.duals) @ best.conditions.violations
        is_lower = best.objective + bought < iterate.objective - CLEARLY * found.allowed.gain
        return LOWER if is_lower and self._runs.has_been_feasible else ""

    def _lengths(self, found: Finding) -> Floats:
        """The scales nearest to the search's that the doubted slopes and curvatures allow."""
        iterate, slopes = found.iterate, np.abs(found.iterate.gradient)
        least = max(found.allowed.size, abs(iterate.objective))
        shortest, longest = (
            np.fmin(size / slopes, np.sqrt(size / found.slopes.curvatures))
            for size in (least, max(least, self._extent.change))
        )
        # What is left of a slope that the constraints balance says nothing of a scale.
        is_whole = slopes > criteria.slope_terms(iterate, found.allowed, self._extent) / 10
        # A slope near 0 suggests a vast length. A scale that is too small grows by itself.
        scales = self._guide.scales
        usual = max(1.0, np.median(scales)) if len(scales) else 1.0
        lengths = np.clip(scales, np.minimum(shortest, usual), longest)
        return np.where(found.is_doubted & is_whole & np.isfinite(lengths), lengths, np.nan)

    def _proof(self, found: Finding, objection: str) -> Proof:
        iterate, names, allowed = found.iterate, self._problem.names, found.allowed
        excess = np.inf if objection else found.excess
        if excess > 1 and not objection:
            gains = np.append(found.gains, found.slack_gains)
            worst, n = int(np.argmax(gains)), len(found.gains)
            slopes = self._problem.sense * iterate.gradient
            objection = (
                f"the slope in {names.variable(worst)} is {slopes[worst]:.3g}"
                if worst < n
                else f"{names.constraint(worst - n)} has a multiplier, but is not active"
            )
        violation, allowed_violation = self.worst_violation(iterate)
        evidence = Evidence(
            source="poll" if self._problem.modelled_calls else "gradients",
            gain=found.gain,
            allowed_gain=allowed.gain,
            violation=violation,
            allowed_violation=allowed_violation,
            noise=self._examiner.noise.objective,
            runs=self._problem.budget.unknown_evaluations - self._first_count,
            flat=[names.variable(int(j)) for j in np.flatnonzero(found.is_flat)],
        )
        lengths = self._lengths(found)
        return Proof(iterate, self._guide, evidence, objection, excess, lengths)
