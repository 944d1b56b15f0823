"""The bounds on a step from one point, and what they do to Newton's method."""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.linalg.choice import SMALL
from sbfgs_cli.linalg.systems import System
from sbfgs_cli.problem.problem import Bounds

_MAX_ROUNDS = 8
_CREEPING = 8  # steps in a row that free variables


def held(x: Floats, gradient: Floats, bounds: Bounds) -> Bools:
    """The variables that are fixed, or pressed against a bound."""
    pressed_down = (x <= bounds.lower) & (gradient > 0)
    pressed_up = (x >= bounds.upper) & (gradient < 0)
    return pressed_down | pressed_up | (bounds.lower == bounds.upper)


def moved(x: Floats, step: Floats, bounds: Bounds) -> Floats:
    """A step that is meant to reach a bound lands on it exactly."""
    ahead = np.where(step <= bounds.lower - x, bounds.lower, x + step)
    return np.where(step >= bounds.upper - x, bounds.upper, ahead)


def bent(
    step: Floats,
    room: tuple[Floats, Floats],
    gradient: Floats,
    system: System,
    shift: Floats,
    fixed: Bools,
) -> Floats | None:
    """Pin the variables that a step takes out of their room, and solve again for the rest."""
    best, lowest = None, 0.0
    for _ in range(_MAX_ROUNDS):
        crossing = (step < room[0]) | (step > room[1])
        if not crossing.any():
            break
        fixed = fixed | crossing
        pinned = np.clip(step, *room) * fixed
        step = pinned + system.factor(shift, fixed)(-gradient - system.dot(pinned))
        inside = np.clip(step, *room)
        slope = gradient @ inside
        if slope < 0 and (change := slope + inside @ system.dot(inside) / 2) < lowest:
            best, lowest = inside, float(change)
    return best


class Creep:
    """Notices when step after step leaves a few more variables free of their bounds."""

    def __init__(self) -> None:
        self._held, self._steps = np.zeros(1, bool), 0

    def has_freed(self, now_held: Bools) -> bool:
        return bool((self._held & ~now_held).any())

    def note(self, now_held: Bools) -> bool:
        """True once after each long run of such steps."""
        is_freeing = len(now_held) > SMALL and now_held.sum() < self._held.sum()
        self._held, self._steps = now_held, self._steps + 1 if is_freeing else 0
        return self._steps % _CREEPING == _CREEPING - 1
