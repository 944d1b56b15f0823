"""Runs at whole steps from a point, for the certificates that cannot trust a difference."""

from __future__ import annotations

from contextlib import suppress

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
        bounds, x, c = centre.conditions.bounds, centre.x, centre.point.constraints
        # The steps that keep the bounds, and to first order violate no constraint further.
        self.room = Room.of(
            centre.point.jacobian().row_range(slice(1, len(c) + 1)),
            (bounds.lower - x, np.minimum(bounds.row_lower - c, 0.0)),
            (bounds.upper - x, np.maximum(bounds.row_upper - c, 0.0)),
        )

    def feasible(self, step: Floats, scales: Floats) -> Floats:
        nearest = self.room.nearest(step, scales)
        return 0 * step if nearest is None else nearest

    def run(self, step: Floats) -> Iterate | None:
        """None if it fails."""
        bounds = self.centre.conditions.bounds
        with suppress(EvaluationError):
            x = np.clip(self.centre.x + step, bounds.lower, bounds.upper)
            return self._progress.evaluate(x, self.centre.duals)
        return None

    def rise(self, run: Iterate) -> float:
        """A slight violation may be what makes a run lower, so it is paid for."""
        centre = self.centre
        bought = np.abs(centre.duals) @ (run.conditions.violations - centre.conditions.violations)
        return run.objective - centre.objective + float(bought)
