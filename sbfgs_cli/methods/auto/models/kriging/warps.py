"""Changes of variable under which a box is closer to linear. Both include the identity."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats


def box_cox(t: Floats, power: Floats) -> tuple[Floats, Floats]:
    """(exp(power t) - 1) / power, and its derivative by the power."""
    z = t * power
    is_small = np.abs(z) < 1e-4
    safe = np.where(is_small, 1.0, z)
    growth = np.expm1(safe)
    value, by_power = growth / safe, (safe * np.exp(safe) - growth) / safe**2
    if is_small.any():
        z = z[is_small]
        value[is_small], by_power[is_small] = 1 + z / 2 + z * z / 6, 0.5 + z / 3
    return t * value, t * t * by_power


@dataclass(frozen=True, eq=False)
class Warped:
    values: Floats
    derivatives: Floats
    logs: Floats  # the derivative of log(derivatives) by the power
    by_power: Floats  # that of the values


@dataclass(frozen=True, eq=False)
class InputWarp:
    """John and Draper's modulus transform, sign(x)(|x| + knee)^power, of each input.

    It is shifted and scaled to be the step from the centre, in scales, to first order.
    """

    centre: Floats  # from the origin of the transform
    knee: Floats
    scales: Floats

    @property
    def radius(self) -> Floats:
        return np.abs(self.centre) + self.knee

    def at(self, step: Floats, power: Floats) -> Warped:
        side, radius = np.where(self.centre < 0, -1.0, 1.0), self.radius
        has_crossed = side * (self.centre + step) < 0
        outward = np.where(has_crossed, -side * step - 2 * np.abs(self.centre), side * step)
        logs = np.log1p(outward / radius)
        values, by_power = box_cox(logs, power)
        if has_crossed.any():
            at_origin, its_by_power = box_cox(np.log(self.knee / radius), power)
            values = np.where(has_crossed, 2 * at_origin - values, values)
            by_power = np.where(has_crossed, 2 * its_by_power - by_power, by_power)
        factor = side * radius / self.scales
        derivatives = np.exp((power - 1) * logs) / self.scales
        return Warped(factor * values, derivatives, logs, factor * by_power)

    def bending(self, step: Floats, power: Floats) -> Floats:
        """The second derivative over the first."""
        x = self.centre + step
        return (power - 1) * np.sign(x) / (np.abs(x) + self.knee)


def warp_outputs(changes: Floats, rate: Floats) -> tuple[Floats, Floats]:
    """log(1 + rate y) / rate, and its derivative by the rate. `box_cox` is its inverse."""
    z = changes * rate
    is_small = np.abs(z) < 1e-5
    safe = np.where(is_small, 1.0, z)
    value = np.where(is_small, 1 - z / 2, np.log1p(safe) / safe)
    by_rate = np.where(is_small, -0.5, (safe / (1 + safe) - np.log1p(safe)) / safe**2)
    return changes * value, changes * changes * by_rate
