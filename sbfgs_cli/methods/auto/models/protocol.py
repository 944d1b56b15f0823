"""What the loop asks of a model of some elements."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature


@dataclass(frozen=True, eq=False)
class Jet:
    """A value for each element, and a derivative for each coordinate."""

    values: Floats
    gradients: Floats


@dataclass(frozen=True, eq=False)
class Observation:
    """The elements at a trial point."""

    jet: Jet
    coordinates: Floats
    step: Floats  # from the centre, in the coordinates
    rounding: Floats  # of each coordinate
    scales: Floats  # of each coordinate, at the next centre
    weights: (
        Floats  # what an error in each element costs, with the sign that it has in the objective
    )
    noise: Floats  # of each element, as far as it is known
    hessians: Callable[[], Floats] | None  # where a box gives them


class Model(Protocol):
    """It is exact in value, and in any gradient that was given, at its centre."""

    def predict(self, step: Floats) -> Jet: ...

    def curvature(self, step: Floats, weights: Floats) -> Curvature:
        """The Hessian of the weighted sum of the elements."""

    def learn(self, seen: Observation, moves: bool) -> None:
        """Take in a sample, and make it the centre if it `moves`."""
