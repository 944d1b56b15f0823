"""How much a step gained, when the two values may differ by little more than their noise."""

from typing import Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.optimality import rounding

NOISE = 1e-6  # of the values' size: enough for single precision
_SMALL_STEP = 1e-2  # relative; over such a step the slope is taken to be monotone


class Spot(Protocol):
    """A function at one point."""

    @property
    def x(self) -> Floats: ...

    @property
    def value(self) -> float: ...

    @property
    def size(self) -> float:
        """The size of the numbers of which the value is a sum, as far as they are seen."""

    @property
    def gradient(self) -> Floats: ...


def decrease(old: Spot, new: Spot) -> tuple[float, bool]:
    """The decrease, and whether it had to be estimated from the gradients."""
    difference, size = old.value - new.value, old.size
    if not abs(difference) <= NOISE * size:
        return difference, False
    step = new.x - old.x
    least, most = sorted((-float(old.gradient @ step), -float(new.gradient @ step)))
    trapezoid = (least + most) / 2
    if max(abs(difference), abs(trapezoid)) <= rounding(size):
        return trapezoid, True
    # A difference outside the range that the two slopes allow can only be noise.
    is_small = (np.abs(step) <= _SMALL_STEP * (1 + np.abs(old.x))).all()
    if is_small and abs(trapezoid) <= NOISE * size and not least <= difference <= most:
        return trapezoid, True
    return difference, False
