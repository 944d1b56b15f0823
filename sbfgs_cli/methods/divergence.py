"""When a falling objective counts as unbounded."""

from __future__ import annotations

import math

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.optimality import Iterate, is_feasible_far_out
from sbfgs_cli.methods.outcome import Outcome
from sbfgs_cli.problem.scaling import Scaling

_UNBOUNDED = 1e20  # times the objective's size at the start
# A deep objective alone proves little: exp(x) passes that at x = 47, and may turn at 60.
_FAR, _DEPTH_WHEN_FAR, _DEPTH_WHEN_NEAR = 1e19, 1e-5, 1e80
_ENDLESS = 1e60  # scales: a fall that lasts so far is endless, however slow, as that of -log(x)
_FAR_WITH_CONSTRAINTS = 1e15  # much further out, x - y = 1 has no solution in floating point


class Horizon:
    """How far from the start, and how far down, a point has diverged."""

    def __init__(self, start: Iterate, scaling: Scaling) -> None:
        self._start, self._scales = start, scaling.variables
        self._floor = -_UNBOUNDED * max(abs(start.objective), scaling.sizes[0])

    def is_passed(self, x: Floats, objective: float) -> bool:
        distance = (np.abs(x - self._start.x) / self._scales).max(initial=0.0)
        if distance > _ENDLESS:
            return objective < self._start.objective
        if not objective < self._floor * _DEPTH_WHEN_FAR:
            return False
        far = _FAR_WITH_CONSTRAINTS if len(self._start.duals) else _FAR
        return bool(distance >= far) or objective < self._floor * _DEPTH_WHEN_NEAR

    def unbounded(self, iterate: Iterate, is_feasible: bool = False) -> Outcome | None:
        """A vast decrease is unbounded if no bound lies ahead of its steepest variable."""
        point = iterate.point
        if not (self.is_passed(iterate.x, iterate.objective) and iterate.error):
            return None
        if not (is_feasible or is_feasible_far_out(point)):
            return None
        distances = np.maximum(self._scales, np.abs(iterate.x - self._start.x))
        gains, bounds = point.objective_adjoints.gradient * distances, point.problem.bounds
        steepest = int(np.argmax(np.abs(gains)))
        if math.isfinite((bounds.upper if gains[steepest] < 0 else bounds.lower)[steepest]):
            return None
        value = point.problem.sense * iterate.objective
        return Outcome(Status.UNBOUNDED, iterate, f"it passed {value:.3g} and is still improving")
