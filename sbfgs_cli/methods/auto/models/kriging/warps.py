"""Changes of variable under which a box is closer to linear. Both include the identity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import exprel

from sbfgs_cli.core.arrays import Bools, Floats


def box_cox(t: Floats, power: Floats) -> Floats:
    """(exp(power t) - 1) / power."""
    return t * exprel(t * power)


def _box_cox_by_power(t: Floats, power: Floats) -> Floats:
    z = t * power
    is_small = np.abs(z) < 1e-4
    safe = np.where(is_small, 1.0, z)
    return t * t * np.where(is_small, 0.5 + z / 3, (np.expm1(safe) * (safe - 1) + safe) / safe**2)


@dataclass(frozen=True, eq=False)
class InputWarp:
    """John and Draper's modulus transform, sign(x)(|x| + knee)^power, of each input.

    It is shifted and scaled to be the step from the centre, in scales, to first order.
    """

    centre: Floats  # from the origin of the transform
    knee: Floats
    scales: Floats

    @cached_property
    def radius(self) -> Floats:
        return np.abs(self.centre) + self.knee

    @cached_property
    def signed_radius(self) -> Floats:
        return np.where(self.centre < 0, -self.radius, self.radius)

    def at(self, step: Floats, power: Floats) -> Warped:
        outward = step / self.signed_radius
        has_crossed = (self.centre + step) * self.signed_radius < 0
        if not has_crossed.any():
            return Warped(self, power, np.log1p(outward), None)
        outward = np.where(has_crossed, -outward - 2 * np.abs(self.centre) / self.radius, outward)
        return Warped(self, power, np.log1p(outward), has_crossed)

    def bending(self, step: Floats, power: Floats) -> Floats:
        """The second derivative over the first."""
        x = self.centre + step
        return (power - 1) * np.sign(x) / (np.abs(x) + self.knee)


class Warped:
    def __init__(
        self, warp: InputWarp, power: Floats, logs: Floats, has_crossed: Bools | None
    ) -> None:
        self._warp, self._power, self._has_crossed = warp, power, has_crossed
        self.logs = logs  # the derivative of log(derivatives) by the power
        self.values = self._reflected(box_cox)
        self.derivatives = np.exp((power - 1) * logs) / warp.scales

    @property
    def by_power(self) -> Floats:
        """The derivative of the values."""
        return self._reflected(_box_cox_by_power)

    def _reflected(self, function: Callable[[Floats, Floats], Floats]) -> Floats:
        """The transform is odd about its origin."""
        warp, found = self._warp, function(self.logs, self._power)
        if self._has_crossed is not None:
            at_origin = function(np.log(warp.knee / warp.radius), self._power)
            found = np.where(self._has_crossed, 2 * at_origin - found, found)
        return warp.signed_radius / warp.scales * found


def warp_outputs(changes: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """log(1 + rate y) / rate, and its derivative by the rate. `box_cox` is its inverse."""
    z = changes * rate
    is_small = np.abs(z) < 1e-5
    safe = np.where(is_small, 1.0, z)
    logs = np.log1p(safe)
    value = np.where(is_small, 1 - z / 2, logs / safe)
    by_rate = np.where(is_small, -0.5, (safe / (1 + safe) - logs) / safe**2)
    return changes * value, changes * changes * by_rate
