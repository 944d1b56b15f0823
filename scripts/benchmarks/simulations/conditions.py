"""The conditions under which a case is solved."""

from enum import StrEnum
from typing import NamedTuple


class Regime(StrEnum):
    """What a simulation returns. sbfgs is not told of the noise."""

    EXACT = "exact"
    NOISY = "noisy"
    VALUES = "values"
    NOISY_VALUES = "noisy-values"

    @property
    def has_derivatives(self) -> bool:
        return self in (Regime.EXACT, Regime.NOISY)

    @property
    def is_noisy(self) -> bool:
        return self in (Regime.NOISY, Regime.NOISY_VALUES)


class Units(StrEnum):
    NATURAL = "natural"  # as the case is written
    EXPERT = "expert"  # divided by the typical sizes
    RANDOM = "random"


class Family(StrEnum):
    FIT = "fit"  # residuals
    FEW = "few"  # other boxes, with fewer than MANY_INPUTS inputs
    MANY = "many"
    NIST = "nist"


MANY_INPUTS = 30


class Task(NamedTuple):
    """What the solvers are compared on. Start 0 is the case's own."""

    case: str
    regime: Regime = Regime.EXACT
    start: int = 0
