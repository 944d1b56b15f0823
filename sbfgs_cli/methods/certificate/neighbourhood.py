"""Runs at whole steps from a point, as a certificate makes them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.room import Room
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.progress import Progress

LOWER = "a run nearby is lower"


class Neighbourhood:
    def __init__(self, progress: Progress, centre: Iterate) -> None:
        self._progress, self.centre = progress, centre

    @cached_property
    def room(self) -> Room:
        """The steps that keep the bounds, and to first order violate no constraint further."""
        centre = self.centre
        bounds, x, c = centre.conditions.bounds, centre.x, centre.point.constraints
        return Room.of(
            centre.point.jacobian().row_range(slice(1, len(c) + 1)),
            (bounds.lower - x, np.minimum(bounds.row_lower - c, 0.0)),
            (bounds.upper - x, np.maximum(bounds.row_upper - c, 0.0)),
        )

    def feasible(self, step: Floats, scales: Floats) -> Floats:
        nearest = self.room.nearest(step, scales)
        return 0 * step if nearest is None else nearest

    def run(self, step: Floats) -> Iterate | None:
        """None if it fails."""
        with suppress(EvaluationError):
            return self._progress.evaluate(self._end_of(step), self.centre.duals)
        return None

    def run_ahead(self, steps: Sequence[Floats]) -> None:
        """In one round, where there is a batch."""
        self._progress.run_ahead([self._end_of(step) for step in steps])

    def run_all(self, steps: Sequence[Floats]) -> list[Iterate | None]:
        self.run_ahead(steps)
        return [self.run(step) for step in steps]

    def _end_of(self, step: Floats) -> Floats:
        bounds = self._progress.problem.bounds
        return np.clip(self.centre.x + step, bounds.lower, bounds.upper)

    def rise(self, run: Iterate) -> float:
        """A slight violation may be what makes a run lower, so it is paid for."""
        centre = self.centre
        bought = np.abs(centre.duals) @ (run.conditions.violations - centre.conditions.violations)
        return run.objective - centre.objective + float(bought)
