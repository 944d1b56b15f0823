"""A quadratic for each element of a stage, exact in value and slope at a common centre."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.arrays import Bools, Floats
from sbfgs_cli.methods.auto.secants import Layout, Secants
from sbfgs_cli.methods.optimality import EPSILON


@dataclass(frozen=True, eq=False, slots=True)
class Jet:
    """A value for each element and a slope for each coordinate."""

    values: Floats
    slopes: Floats


class Quadratics:
    def __init__(self, layout: Layout, centre: Jet) -> None:
        self.layout, self.centre = layout, centre
        self.secants = Secants(layout)

    def predict(self, s: Floats) -> Jet:
        slopes = self.centre.slopes + self.secants.dot(s)
        change = self.layout.inner(s, self.centre.slopes + slopes) / 2
        return Jet(self.centre.values + change, slopes)

    def learn(self, s: Floats, predicted: Jet, seen: Jet, chosen: Bools, moves: bool) -> None:
        """Update the chosen elements' matrices from a sample at the step s.

        The two values and two slopes along s fix a cubic. Its curvature at the next centre, which
        is the sample if the centre `moves`, is better than the mean that the slopes alone give
        (Zhang, Deng and Chen 1999). Noise in the values is kept out by the residual's size.
        """
        inner, centre = self.layout.inner, self.centre
        residual, ss = seen.slopes - predicted.slopes, inner(s, s)
        bend = 6 * (centre.values - seen.values) + 3 * inner(centre.slopes + seen.slopes, s)
        limit = np.sqrt(inner(residual, residual) * ss)
        is_real = np.abs(bend) > 600 * EPSILON * (np.abs(seen.values) + np.abs(centre.values))
        bend = np.where(is_real & chosen, np.clip(bend, -limit, limit) / ss, 0)
        self.secants.update(s, residual + self.layout.spread(bend if moves else -bend) * s, chosen)
