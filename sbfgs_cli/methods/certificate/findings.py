"""What the runs in hand say of a point, by the criteria. Nothing here makes a run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.methods.certificate import criteria, witnesses
from sbfgs_cli.methods.certificate.criteria import Allowance, Slopes
from sbfgs_cli.methods.certificate.multipliers import refitted
from sbfgs_cli.methods.certificate.poll import Poll
from sbfgs_cli.methods.goal import Goal, Tolerances
from sbfgs_cli.methods.noise import Noise
from sbfgs_cli.methods.optimality import Iterate, row_rounding
from sbfgs_cli.methods.runs import Runs

SMOOTH = 1e3  # times the allowed gain: a slope must have fallen twentyfold, as few do at a kink
_NEAR = 1e-4  # of the objective's change: so near a run counts, even if the objective is less


@dataclass(frozen=True, eq=False)
class Finding:
    slopes: Slopes
    allowed: Allowance
    gains: Floats  # the most that each variable can gain
    slack_gains: Floats  # the same for each inequality
    barrier_gain: float  # for the bounds nearby, all together
    is_flat: Bools
    # With its error, each slope that may be why the proof fails; and 0 for the others.
    suspect_slopes: Floats

    @property
    def iterate(self) -> Iterate:
        return self.slopes.iterate

    @property
    def gain(self) -> float:
        largest = max(self.gains.max(initial=0.0), self.slack_gains.max(initial=0.0))
        return float(max(largest, self.barrier_gain / criteria.CLEARLY))

    @property
    def excess(self) -> float:
        return float(np.float64(self.gain) / self.allowed.gain) if self.gain else 0.0

    @property
    def is_doubted(self) -> Bools:
        return self.gains > self.allowed.gain


@dataclass(frozen=True, eq=False)
class Examiner:
    runs: Runs
    goal: Goal
    tolerances: Tolerances
    noise: Noise  # as measured
    reach: Floats  # a variable that gains nothing over so long a move is flat
    has_unknown_curvature: bool  # in elements that have gradients
    poll_at: Callable[[Iterate], Poll] | None = None  # in the iterate's Lagrangian

    def examine(self, iterate: Iterate) -> Finding:
        """With the search's multipliers, and with those that fit the slopes best."""
        found = self._finding(iterate)
        if found.excess <= 1 or not len(iterate.duals):
            return found
        gain, extent = found.allowed.gain, self.runs.extent
        by_curvature = np.sqrt(2 * gain * criteria.stiffnesses(found.slopes, found.allowed, extent))
        by_size = np.fmin(gain / extent.sizes(iterate.x), min(self.goal.tol, gain))
        other = self._finding(refitted(iterate, np.maximum(by_curvature, by_size), gain))
        better = min(found, other, key=lambda own: own.excess)
        is_suspect = (found.is_doubted | other.is_doubted) & (better.excess > 1)
        # A slope that other multipliers remove is no sign that a poll's step is long enough.
        least = np.minimum(found.slopes.largest, other.slopes.largest)
        return replace(better, suspect_slopes=np.where(is_suspect, least, 0.0))

    def allowance(self, iterate: Iterate, curvatures: Floats) -> Allowance:
        share, noise = self.tolerances.gain, self.noise.objective
        return criteria.allowance(iterate, curvatures, self.runs.extent, share, noise)

    def allowed_violations(self, iterate: Iterate) -> Floats:
        """The criteria allow for rounding themselves, so only the noise beyond it is added."""
        point, share = iterate.point, self.tolerances.violation
        noise = np.maximum(self.noise.constraints - row_rounding(point), 0.0)
        allowed = criteria.allowed_violations(point, self.runs.extent, share, self.goal)
        return np.minimum(allowed + criteria.UNLUCKY * noise, self.goal.feasibility_tol)

    def secants(self, iterate: Iterate) -> list[witnesses.Secant]:
        if not self.has_unknown_curvature:
            return []
        near = max(abs(iterate.objective), _NEAR * self.runs.extent.change, self.noise.objective)
        return witnesses.secants(iterate, self.runs.recent, near)

    def _finding(self, iterate: Iterate) -> Finding:
        poll = self.poll_at(iterate) if self.poll_at else None
        own = np.abs(iterate.hessian().diagonal()) + (poll.variable_curvatures if poll else 0.0)
        secants = self.secants(iterate)

        def curvatures(least_work: float) -> Floats:
            return np.maximum(own, witnesses.curvatures(secants, len(own), least_work))

        allowed = self.allowance(iterate, curvatures(iterate.rounding))
        barrier_gain = 0.0
        if len(iterate.duals) and not (self.goal.is_scaled and self.goal.meets_tol(iterate)):
            # Without `tol`, nothing else would notice vast multipliers, or a barrier left high.
            allowed = replace(allowed, most_terms=allowed.size)
            barrier_gain = criteria.barrier_gain(iterate, self.runs.extent)
        errors = poll.errors if poll else np.zeros(len(own))
        slopes = Slopes(iterate, errors, curvatures(min(SMOOTH * allowed.gain, allowed.size)))
        share, tol = self.tolerances.violation, self.goal.tol
        gains = criteria.gains(slopes, allowed, self.runs.extent, share, tol)
        over_reach = np.abs(iterate.gradient) * self.reach
        is_flat = (over_reach <= allowed.gain) & (poll.is_exhausted if poll else False)
        gains = np.where(is_flat, over_reach, gains)
        slacks = criteria.slack_gains(iterate, self.allowed_violations(iterate))
        suspect_slopes = np.where(gains > allowed.gain, slopes.largest, 0.0)
        return Finding(slopes, allowed, gains, slacks, barrier_gain, is_flat, suspect_slopes)
