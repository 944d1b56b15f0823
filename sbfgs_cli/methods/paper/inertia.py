"""The inertia correction of section 3.1.2."""

import math

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.systems import Indefinite, System

_FIRST_SHIFT = 1e-4
_SMALLEST_SHIFT = 1e-20
_SAFEGUARD = 1e-8  # ε, here relative to s's


class InertiaCorrection:
    """Ipopt's sequence of shifts, except that a shift known to be needed is doubled.

    With Ipopt's factors, Newton's iterations equal those of Table 2 on twice as many problems as
    with doubling throughout.
    """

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
                self.shift = self._next_shift()
            else:
                self._last_needed = self.shift or self._last_needed
                return solution
        return right * math.nan

    def _next_shift(self) -> float:
        if self.least:
            return 2 * self.shift
        if self._last_needed:
            return 8 * self.shift or max(self._last_needed / 3, _SMALLEST_SHIFT)
        return 100 * self.shift or _FIRST_SHIFT


def first_shift(s: Floats, y: Floats) -> float:
    """The least σ with s'(B + σI)s > 0, where Bs = y."""
    curvature = float(s @ y / (s @ s))
    return _SAFEGUARD - curvature if curvature <= 0 else 0.0
