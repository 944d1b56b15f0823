"""Where to start again when a proof fails, and the outcome once nothing helps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.auto.plateaus import Plateaus
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.certificate.neighbourhood import LOWER
from sbfgs_cli.methods.certificate.proof import Proof
from sbfgs_cli.methods.goal import NEAR
from sbfgs_cli.methods.optimality import Iterate, assess, excesses
from sbfgs_cli.methods.outcome import Outcome
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.start import nudged
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.problem.scaling import Scaling

_FAR_OFF = 100.0  # the factor by which a scale must differ from a length for one to be wrong
_REAL_GAIN = 1e-4  # of the objective: so much counts, however loose the user's tolerance
_DOWNHILL, _DESCENTS = 0.5, 4  # scales down the violation's gradient, and how often at most
_WORST_NAMED = 3


@dataclass(frozen=True, eq=False)
class NewStart:
    x: Floats
    scaling: Callable[[Point], Scaling]


class Recovery:
    def __init__(self, start: Iterate, scaling: Scaling, progress: Progress) -> None:
        self._scaling, self._runs = scaling, progress.runs
        self.plateaus = Plateaus(start, scaling, progress)
        self._last: Outcome | None = None  # that called for a new start from the best point
        self._stuck: Iterate | None = None  # the last infeasible point that called for one
        self._least: Iterate | None = None  # of the points whose violation no step lowers
        self._descents, self._has_restarted = 0, False

    def is_news(self, outcome: Outcome, before: Outcome | None, state: State) -> bool:
        """Whether a failed proof has found something that the search, as it is, can use."""
        if outcome.status.is_success or not (proof := outcome.proof) or proof.excess == np.inf:
            return False
        is_mis_scaled = _is_far_off(proof.lengths, state.scaling.variables).any()
        # A poll is dear, and one that has not helped would not help again.
        is_cheap = not proof.iterate.point.problem.modelled_calls
        # Runs at whole steps are of use to the models in any case.
        is_cheap |= proof.objection == LOWER and (state.is_loud or proof.guide.is_at_edge)
        return not is_mis_scaled and (is_cheap or _has_gained(proof.iterate, before, 1.0))

    def new_start(self, outcome: Outcome, state: State, is_void: bool) -> NewStart | None:
        """`is_void` if the subproblem found no step at all."""
        if outcome.status.is_success:
            x = self.plateaus.way_back(outcome)
            return None if x is None else NewStart(x, state.scaling.moved_to)
        if not outcome.proof:
            return None
        centre, best = state.centre, self._runs.best
        # What a proof's own runs gain does not count, or proofs would creep along an edge.
        has_gained = _has_gained(centre, self._last, _FAR_OFF)
        if best and self._runs.has_been_feasible and has_gained:
            self._last = (
                outcome if outcome.status.is_near_solution else replace(outcome, point=best)
            )
            return NewStart(best.x, partial(_fresh_scales, outcome.proof, state.scaling))
        if state.is_feasible(centre, NEAR):
            return None
        if is_void:
            self._least = min(centre, self._least or centre, key=state.violation)
        before, self._stuck = self._stuck, centre
        is_lower = before is None or centre.infeasibility < before.infeasibility
        # The violation may be stationary without being least, as that of x² = 1 is at 0.
        if is_lower and not self._runs.has_been_feasible and self._descents < _DESCENTS:
            self._descents += 1
            return NewStart(_downhill(centre, state.scaling), state.scaling.moved_to)
        if self._has_restarted:
            return None
        # A long step may have led onto a plateau, where shorter ones from the start will not.
        self._has_restarted = True
        scaling = self._scaling.cautious()
        return NewStart(
            nudged(scaling.x, scaling.variables, centre.conditions.bounds), scaling.moved_to
        )

    def final(self, outcome: Outcome, state: State) -> Outcome:
        outcome = self.plateaus.final(outcome)
        if outcome.status != Status.NO_PROGRESS:
            return outcome
        best, last = self._runs.best, self._last
        if self._least and not self._runs.has_been_feasible:
            return _infeasible(self._least, state)
        if (
            best
            and last
            and last.status == Status.STALLED
            and not _has_gained(best, last, _FAR_OFF)
        ):
            return last
        return replace(outcome, point=best)


def _fresh_scales(proof: Proof, old: Scaling, start: Point) -> Scaling:
    """From the new start, or from the lengths that a proof has measured.

    Near a solution, a variable that has tended to 0 says little of its scale, and keeps the old.
    """
    fresh, scales = Scaling.at(start).variables, old.variables_at(start.x)
    given = np.where(_is_far_off(fresh, scales), scales, np.nan)
    given = np.where(_is_far_off(proof.lengths, scales), proof.lengths, given)
    return Scaling.at(start, given)


def _is_far_off(lengths: Floats, scales: Floats) -> Bools:
    return np.abs(np.log(lengths / scales)) > np.log(_FAR_OFF)


def _has_gained(iterate: Iterate, before: Outcome | None, factor: float) -> bool:
    """By so many times the gain that the earlier proof allowed."""
    if not (before and before.point and before.proof):
        return True
    value = before.point.objective
    allowed = before.proof.evidence.allowed_gain
    least = np.clip(_REAL_GAIN * abs(value), allowed / _FAR_OFF, factor * allowed)
    return iterate.objective < value - max(float(least), before.proof.evidence.noise)


def _downhill(centre: Iterate, scaling: Scaling) -> Floats:
    """A long step down the violation's gradient, whose direction tells even on a plateau."""
    point, bounds, scales = centre.point, centre.conditions.bounds, scaling.variables
    signs = np.sign(excesses(point.constraints, bounds))
    gradient = scales * point.adjoints(np.append(0.0, signs / scaling.sizes[1])).gradient
    x = centre.x - _DOWNHILL * scales * gradient / (np.abs(gradient).max() or 1.0)
    return nudged(np.clip(x, bounds.lower, bounds.upper), scales, bounds)


def _infeasible(least: Iterate, state: State) -> Outcome:
    missed, names = least.conditions.violations, least.point.problem.names
    rows = np.flatnonzero(missed > state.tolerances.violation * NEAR * state.scaling.terms)
    worst = rows[np.argsort(-missed[rows])[:_WORST_NAMED]].tolist()
    named = ", ".join(f"{names.constraint(row)} by {missed[row]:.3g}" for row in worst)
    reason = f"no nearby point meets the constraints; most violated: {named}"
    return Outcome(Status.INFEASIBLE, assess(least.point), reason)
