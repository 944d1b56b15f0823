"""When the search has ended, so that it is time to ask for a proof."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sbfgs_cli.core.result import Iteration
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.step import Promise
from sbfgs_cli.methods.goal import NEAR, Goal
from sbfgs_cli.methods.optimality import ROUNDING, Iterate

# Iterations without progress after which `tol` is out of reach, and after which a solution is.
_PURSUIT, _PATIENCE = 3, 25
_PATIENCE_SHARE = 10  # a solve that converges slowly gets one more for so many iterations
_LOWER, _LOWER_AMID_NOISE = 0.7, 0.2  # of the least error so far: that is progress

# Without looking back, `ftol` leaves up to 7 times its share on inverse problems; with it, 1.4.
_LAST_STEPS, _LAST_PART = 2, 6  # so many, or one in so many of all
_FAST = 100.0  # times the promise: a last gain so large shows superlinear convergence


def has_ended(state: State, promise: Promise, history: Sequence[Iteration]) -> bool:
    """Whether the models promise nothing. Under a loose tolerance, the last steps must agree.

    Where convergence is linear, each promise is only a small part of what is left.
    """
    if not state.is_settled(promise):
        return False
    strict = replace(state, goal=replace(state.goal, asked=state.goal.default))
    if strict.is_settled(promise) or state.gain >= _FAST * promise.gain:
        return True
    values = [line.objective for line in history if line.accepted]
    count = max(_LAST_STEPS, len(values) // _LAST_PART)
    least = max(state.noise.objective, state.negligible_gain)
    return len(values) > count and float(np.ptp(values[-count - 1 :])) <= least


class Convergence:
    def __init__(self) -> None:
        self.candidate: Iterate | None = None  # of the settled centres, that nearest to `tol`
        self._idle = self._iterations = 0
        self._least_error = math.inf
        self._next_proof, self._delay = 0, 1  # in iterations
        self._rise = 0.0  # of the merit, above its lowest

    def note(self, state: State, length: float) -> None:
        """After each iteration, with its length in scales."""
        centre, gain = state.centre, state.gain
        self._iterations += 1
        # Until a candidate is in hand, any gain beyond the noise is worth going on for.
        least = max(state.noise.objective, state.negligible_gain if self.candidate else 0.0)
        is_real = gain > ROUNDING * state.change or length > state.tolerances.step
        # Noise, or a barrier, lets the centre rise. Coming down again is no progress.
        self._rise = max(0.0, self._rise - gain)
        has_gained = is_real and gain > least and not self._rise
        share = _LOWER_AMID_NOISE if state.is_noisy else _LOWER
        is_error_true = self.candidate or not centre.point.problem.modelled_calls
        if has_gained or (is_error_true and centre.error < share * self._least_error):
            self._idle, self._least_error = 0, centre.error
        else:
            self._idle += 1
        if has_gained:
            self.candidate = None

    @property
    def is_proof_due(self) -> bool:
        return self._iterations >= self._next_proof

    def postpone_proof(self) -> None:
        """For twice as long each time, so that a slow descent pays for few failed proofs."""
        self._next_proof, self._delay = self._iterations + self._delay, 2 * self._delay

    def offer(self, centre: Iterate, goal: Goal) -> None:
        if self.candidate is None:
            self._idle = 0
        self.candidate = min(centre, self.candidate or centre, key=goal.shortfall)

    def has_stalled(self, state: State, promise: Promise) -> bool:
        problem = state.centre.point.problem
        sizes = np.abs(state.centre.x) / state.scaling.variables
        is_unseen = promise.step <= ROUNDING * sizes.max(initial=0.0)
        patience = _PATIENCE + state.is_loud * P.LOUD_PATIENCE * len(sizes)
        patience += problem.wide_inputs
        hidden = state.noise.objective
        if problem.has_gradients and not state.is_noisy:
            # The rounding of a large offset hides gains that matter, but not the gradients.
            hidden = min(hidden, state.tolerances.step * state.change)
        if self.candidate and (promise.gain <= hidden or is_unseen):
            is_close = state.centre.error < NEAR * state.goal.tol
            patience = (1 if state.is_noisy else _PURSUIT) + _PURSUIT * is_close
        if self.candidate and is_unseen and problem.is_costly:
            # Within the rounding of x only luck meets `tol`. Without this, fits in random units
            # take 8% more calls to stop.
            patience = 1
        return promise.is_void or self._idle >= patience + self._iterations // _PATIENCE_SHARE
