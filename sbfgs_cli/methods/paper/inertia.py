"""The inertia correction of section 3.1.2."""

import math

from sbfgs_cli.arrays import Floats
from sbfgs_cli.linalg.systems import Indefinite, System

_FIRST_SHIFT = 1e-4
_SMALLEST_SHIFT = 1e-20
_SAFEGUARD = 1e-8  # ε, here relative to s's


class InertiaCorrection:
    """Tries no shift, then a third of the last one as Ipopt does, and doubles from there."""

    def __init__(self) -> None:
        self.shift = 0.0  # of the latest solve
        self.least = 0.0  # a shift known to be needed
        self._last_needed = 0.0

    def solve(self, system: System, right: Floats) -> Floats:
        self.shift = self.least
        while math.isfinite(self.shift):
            try:
                solution = system.factor(self.shift)(right)
            except Indefinite:
                resumed = max(self._last_needed / 3, _SMALLEST_SHIFT)
                self.shift = 2 * self.shift or (resumed if self._last_needed else _FIRST_SHIFT)
            else:
                self._last_needed = self.shift or self._last_needed
                return solution
        return right * math.nan


def first_shift(s: Floats, y: Floats) -> float:
    """The least σ with s'(B + σI)s > 0, where Bs = y."""
    curvature = float(s @ y / (s @ s))
    return _SAFEGUARD - curvature if curvature <= 0 else 0.0
