"""Where to sample along one input, and how to react to what the samples show."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from sbfgs_cli.core.arrays import Floats

_LARGER, _SMALLER = 30.0, 1 / 30  # factors on a step that showed nothing, and on one that overshot
_LINEAR = 1e-2  # of a change: what may be left of the curvature in a fine difference
_LONGEST = 0.5  # scales, where the scale is known


@dataclass
class Stencil:
    """The search for a usable difference along one input."""

    x: float
    lower: float
    upper: float
    scale: float  # 0 if nothing tells it
    step: float
    n_points: int  # beside x
    changes: dict[float, Floats] = field(default_factory=dict)  # of the results, at each place
    _last_size: float = 0.0  # of the changes at the step before, if they were too large

    def __post_init__(self) -> None:
        self.first_step = self.step

    def places(self) -> list[float]:
        x, step = self.x, max(self.step, 4 * float(np.spacing(abs(self.x))))
        if self.n_points == 2 and self.lower <= x - step and x + step <= self.upper:
            return [x - step, x + step]
        above, below = self.upper - x, x - self.lower
        room = above if above >= min(self.n_points * step, below) else -below
        step = float(np.copysign(min(step, abs(room) / self.n_points), room))
        places = (
            min(max(x + k * step, self.lower), self.upper) for k in range(1, self.n_points + 1)
        )
        return [place for place in dict.fromkeys(places) if place != x]

    def is_settled_by(self, changes: dict[float, Floats | None], least: float, most: float) -> bool:
        """A change of None is a failure. One beyond these limits suggests another step."""
        self.changes = {place: change for place, change in changes.items() if change is not None}
        if failed := changes.keys() - self.changes.keys():
            self._avoid(failed)
            self.changes = {}
            return False
        size = max((math.hypot(*change) for change in self.changes.values()), default=0.0)
        if size <= least:
            longest = min(_LONGEST * self.scale or np.inf, self.upper - self.lower)
            last, self.step = self.step, min(_LARGER * self.step, longest)
            return self.step <= last or self.was_too_long
        # Changes that shrink in proportion to the step were large, but not misleading.
        is_linear = abs(size - _SMALLER * self._last_size) <= size * (
            _LINEAR if self.n_points == 2 else 0.5
        )
        if size <= most or is_linear:
            return True
        self.step, self._last_size = _SMALLER * self.step, size
        return False

    @property
    def was_too_long(self) -> bool:
        return bool(self._last_size)

    @property
    def shortest(self) -> float:
        return min((abs(place - self.x) for place in self.changes), default=self.step)

    def derivative(self) -> Floats | float:
        """Of the line or the parabola through the results at x and at the places."""
        match [(place - self.x, change) for place, change in self.changes.items()]:
            case [(a, first), (b, second)]:
                return (first * b / a - second * a / b) / (b - a)
            case [(a, first)]:
                return first / a
        return 0.0

    def _avoid(self, failed: set[float]) -> None:
        """Keep to the other side; or, where there is none, come closer."""
        lower = self.x if min(failed) < self.x else self.lower
        upper = self.x if max(failed) > self.x else self.upper
        if lower < upper:
            self.lower, self.upper = lower, upper
        else:
            self.step = _SMALLER * min(self.step, *(abs(place - self.x) for place in failed))
