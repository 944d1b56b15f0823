"""The line along which each input is differenced: its axis, unless a fence leaves no room there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.fence import Fence
from sbfgs_cli.linalg.room import Room

_CRAMPED = 0.3  # of a step: with less room, a slope would have too much of the noise
_SHALLOWER = 1.0, 1e-2, 1e-4  # of the steps: the depths tried, for a room that is narrow


@dataclass(frozen=True, eq=False)
class Line:
    """A place on it is the value of one input."""

    origin: Floats
    column: int
    lower: float
    upper: float
    way: Floats | None = None  # the moves of all inputs, where it is not the axis
    bounds: tuple[Floats | float, Floats | float] = (
        -np.inf,
        np.inf,
    )  # which the rounding of those must not cross

    def at(self, place: float) -> Floats:
        moved = self.origin.copy()
        if self.way is not None:
            moved = np.clip(moved + (place - moved[self.column]) * self.way, *self.bounds)
        moved[self.column] = place
        return moved


@dataclass(frozen=True, eq=False)
class Lines:
    """Those through one point, for about these steps."""

    origin: Floats
    lower: Floats
    upper: Floats
    fence: Fence | None
    steps: Floats

    def along(self, column: int) -> Line:
        """In a corner it leans inwards. The sign keeps such lines independent of the others."""
        x, step = float(self.origin[column]), self.steps[column]
        plain = Line(self.origin, column, float(self.lower[column]), float(self.upper[column]))
        if not self.fence:
            return plain
        down, up = (float(reach[column]) for reach in self._axes)
        if max(down, up) >= _CRAMPED * min(step, plain.upper - plain.lower):
            return Line(self.origin, column, max(plain.lower, x - down), min(plain.upper, x + up))
        if not self._inward:
            return plain  # the rows leave no interior, so they hold as equalities do
        way, depth = self._inward[0].copy(), self._inward[1]
        way[column] += np.copysign(depth * step / 2, way[column])
        way /= way[column]
        return Line(
            self.origin,
            column,
            x - self._room.reach(-way),
            x + self._room.reach(way),
            way,
            (self.lower, self.upper),
        )

    @cached_property
    def _room(self) -> Room:
        assert self.fence
        return self.fence.room(self.origin, self.lower, self.upper)

    @cached_property
    def _axes(self) -> tuple[Floats, Floats]:
        return self._room.along_axes()

    @cached_property
    def _inward(self) -> tuple[Floats, float] | None:
        for depth in _SHALLOWER:
            if (
                step := self._room.inward(depth * self.steps * (self.lower < self.upper))
            ) is not None:
                return step, depth
        return None
