"""The linear inequalities of a model. Users write them to keep a simulation defined."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.linalg.room import Room
from sbfgs_cli.linalg.sparse import Sparse

_MARGIN = 16 * float(np.finfo(float).eps)  # of a row's terms, which a user may add in any order
_ROUNDS = 3  # of projecting, since the rounding of a long move may exceed the margin


@dataclass(frozen=True, eq=False)
class Fence:
    """No run breaks a row that the point from which it was reached meets."""

    matrix: Sparse
    lower: Floats
    upper: Floats
    constraints: Ints  # which of the model's they are

    @staticmethod
    def among(
        linear: Sparse, lower: Floats, upper: Floats, is_linear: Bools, n: int
    ) -> Fence | None:
        """From the constraints' linear parts. Of their columns, the first n are variables."""
        pattern = linear.pattern
        is_chosen = is_linear & (lower < upper) & (pattern.lengths > 0)
        is_chosen[pattern.rows[pattern.indices >= n]] = False
        if not len(chosen := np.flatnonzero(is_chosen)):
            return None
        return Fence(
            linear.take_rows(chosen).resized((len(chosen), n)), lower[chosen], upper[chosen], chosen
        )

    def is_met(self, x: Floats) -> Bools:
        values, margins = self._values(x)
        return (self.lower - margins <= values) & (values <= self.upper + margins)

    def room(self, x: Floats, lower: Floats, upper: Floats, kept: Bools | None = None) -> Room:
        """Within these bounds, and the rows that are `kept`: by default, those that x meets."""
        values, margins = self._values(x)
        margins = np.where(self.is_met(x) if kept is None else kept, margins, -np.inf)
        below, above = self.lower + margins - values, self.upper - margins - values
        matrix = self.matrix.resized((len(values), len(x)))
        return Room.of(matrix, (lower - x, below), (upper - x, above))

    def keep(self, x: Floats, centre: Floats, lower: Floats, upper: Floats) -> Floats:
        """The point nearest to x that meets the rows which the centre meets."""
        if np.array_equal(x, centre):
            return x
        kept = self.is_met(centre)
        for _ in range(_ROUNDS):
            room, sizes = self.room(x, lower, upper, kept), np.abs(x) + np.abs(x - centre)
            # A variable on a bound stays there if it can.
            step = room.nearest(0 * x, sizes * (lower < x) * (x < upper))
            if step is None:
                step = room.nearest(0 * x, np.where(sizes > 0, sizes, sizes.max()))
            if step is None or not step.any():  # rows that leave no interior hold as equalities do
                break
            x = np.clip(x + step, lower, upper)
        return x

    def through(self, origin: Floats, directions: Sparse) -> Fence:
        """For the distances from a point along some directions."""
        values, margins = self._values(origin)
        matrix = self.matrix.resized((len(values), len(origin))) @ directions
        lower = np.where(self.is_met(origin), np.minimum(self.lower + margins - values, 0), -np.inf)
        upper = np.where(self.is_met(origin), np.maximum(self.upper - margins - values, 0), np.inf)
        return replace(self, matrix=matrix, lower=lower, upper=upper)

    def _values(self, x: Floats) -> tuple[Floats, Floats]:
        """With the margins for their rounding. Any entries after the variables are ignored."""
        x = x[: self.matrix.shape[1]]
        return self.matrix.dot(x), _MARGIN * self.matrix.absolute_dot(x)
