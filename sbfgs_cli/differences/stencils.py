"""Where to sample along one input, and how to react to what the samples show."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from sbfgs_cli.core.arrays import Floats

_FACTOR, _MOST_FACTOR = 30.0, 1e6  # by which a step that is too short or too long is changed
_LONGEST = 0.5  # scales, for an input that seems to have no effect
_FURTHEST = 1e10  # times the first step, for one whose scale is not known either
_LINEAR = 1e-2  # of a change: what may be left of the curvature in a fine difference
_AT_ZERO = 0.15  # of the most change: at 0 only the bounds tell a scale, and they may be anything
_PLACEHOLDER = 1e-3  # of the least change: less shows that a known scale is far too small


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
    _too_short: float = 0.0  # the longest such step
    _too_long: float = math.inf  # the shortest such step
    _rate: float = math.nan  # of the changes, over that step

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
        is_doubted = not self.scale or self._too_short > 0
        if size <= (least if is_doubted else _PLACEHOLDER * least):
            return not self._lengthen((least / size) ** 0.5 if size else _FACTOR, size > 0)
        # Changes that shrink in proportion to the step were large, but not misleading.
        allowed = size * (_LINEAR if self.n_points == 2 else 0.5)
        most *= _AT_ZERO if self.x == 0 and self.scale and self.n_points == 1 else 1.0
        if size <= most or abs(size - self._rate * self.step) <= allowed < math.inf:
            return True
        self._rate = size / self.step
        return not self._shorten((size / most) ** 0.5)

    @property
    def was_too_long(self) -> bool:
        return self._too_long < math.inf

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

    def second_derivative(self) -> Floats | float:
        """Of that parabola, or 0 for a line."""
        match [(place - self.x, change) for place, change in self.changes.items()]:
            case [(a, first), (b, second)]:
                return 2 * (second / b - first / a) / (b - a)
        return 0.0

    def _avoid(self, failed: set[float]) -> None:
        """Keep to the other side; or, where there is none, come closer."""
        lower = self.x if min(failed) < self.x else self.lower
        upper = self.x if max(failed) > self.x else self.upper
        if lower < upper:
            self.lower, self.upper = lower, upper
        else:
            self.step = min(self.step, *(abs(place - self.x) for place in failed))
            self._shorten(self.first_step / self.step)

    def _lengthen(self, factor: float, has_effect: bool) -> bool:
        """Whether there is a longer step to try."""
        longest = math.inf if has_effect else _LONGEST * self.scale or _FURTHEST * self.first_step
        last = self._too_short = self.step
        longer = np.clip(factor, _FACTOR, _MOST_FACTOR) * last
        self.step = min(longer, longest, self.upper - self.lower, (last * self._too_long) ** 0.5)
        return self.step > 2 * last

    def _shorten(self, factor: float) -> bool:
        last = self._too_long = self.step
        shorter = last / np.clip(factor, _FACTOR, _MOST_FACTOR)
        self.step = max(shorter, (last * self._too_short) ** 0.5)
        return self.step < last / 2
