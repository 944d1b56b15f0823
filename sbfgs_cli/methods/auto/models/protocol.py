"""What the loop asks of a model of some elements."""

from __future__ import annotations

from collections.abc import Callable, Set
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.linalg.curvature import Curvature


@dataclass(frozen=True, eq=False)
class Jet:
    """A value for each element, and a derivative for each coordinate."""

    values: Floats
    gradients: Floats

    def part(self, elements: Ints | slice, coordinates: Ints | slice) -> Jet:
        return Jet(self.values[elements], self.gradients[coordinates])


@dataclass(frozen=True, eq=False)
class Observation:
    """The elements at a trial point."""

    jet: Jet
    coordinates: Floats
    step: Floats  # from the centre, in the coordinates
    rounding: Floats  # of each coordinate
    scales: Floats  # of each coordinate, at the next centre
    weights: Floats  # what an error in each element costs, with its sign in the objective
    noise: Floats  # of each element, as far as it is known
    hessians: Callable[[], Floats] | None  # where a box gives them

    def part(self, elements: Ints | slice, coordinates: Ints | slice) -> Observation:
        own = (self.coordinates, self.step, self.rounding, self.scales)
        z, step, rounding, scales = (array[coordinates] for array in own)
        jet, weights = self.jet.part(elements, coordinates), self.weights[elements]
        noise = self.noise[elements]
        return Observation(jet, z, step, rounding, scales, weights, noise, self.hessians)


class Model(Protocol):
    """It is exact in value, and in any gradient that was given, at its centre."""

    def predict(self, step: Floats) -> Jet: ...

    def curvature(self, step: Floats, weights: Floats) -> Curvature:
        """The Hessian of the weighted sum of the elements."""

    def learn(self, seen: Observation, moves: bool) -> None:
        """Take in a sample, and make it the centre if it `moves`."""


class Kriged(Model, Protocol):
    """A model of one call of a box, which is fitted to the record of its runs."""

    has_gradients: bool
    beyond_jump: Set[bytes]  # the coordinates of the samples that lie there

    def refit(self, scales: Floats, noise: Floats) -> None: ...

    def draw_error(self, random: np.random.Generator) -> Floats:
        """Of the Jacobian at the centre, from the posterior."""

    @property
    def centre_errors(self) -> Floats:
        """The noise in the centre's own values, as the other samples reveal it."""

    @property
    def fitted_noise(self) -> Floats: ...
