"""When to admit that a solve is getting nowhere."""

import math

import numpy as np

from sbfgs_cli.methods.optimality import EPSILON, Iterate
from sbfgs_cli.methods.progress import Progress

_PATIENCE = 24
# Rejections shorten the step, so a run of them may yet end well. A run of noise seldom does.
_COST_OF_REJECTION, _COST_OF_NOISE = 1, 3
# A large constant hides every decrease, yet the gradients still lead somewhere.
_COST_OF_BLIND_STEP, _TRAVEL = 0.2, 1e-4
_BETTER = 0.9


class Patience:
    """Progress is a real decrease of the objective, or a new low of the error since the last."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._closest: Iterate | None = None
        self._spent = 0.0
        self._x = progress.incumbent.x

    def note(self, iterate: Iterate, is_accepted: bool, is_noisy: bool) -> None:
        lowest = self._closest.error if self._closest else math.inf
        is_noisy |= is_accepted and not self._has_travelled(iterate, EPSILON)
        is_decrease = is_accepted and not is_noisy
        if is_decrease or iterate.error < lowest:
            self._closest = iterate
        if is_decrease or iterate.error < _BETTER * lowest:
            self._spent = 0
        elif is_accepted and self._has_travelled(iterate, _TRAVEL):
            self._spent += _COST_OF_BLIND_STEP
        else:
            self._spent += _COST_OF_NOISE if is_noisy else _COST_OF_REJECTION
        self._x = iterate.x
        if self._spent >= _PATIENCE and not self._progress.is_solved(iterate):
            cause = "noise hides any further decrease" if is_noisy else "every trial step fails"
            self._progress.stall(cause, self._closest)

    def _has_travelled(self, iterate: Iterate, least: float) -> bool:
        return bool((np.abs(iterate.x - self._x) > least * (1 + np.abs(self._x))).any())
