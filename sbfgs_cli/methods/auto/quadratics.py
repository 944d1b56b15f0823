"""A quadratic for each element of a stage, exact in value and slope at a common centre."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.methods.auto.secants import Layout, Secants
from sbfgs_cli.methods.optimality import ROUNDING

_STALE = 0.3  # of the predicted change in slope; below it, the whole matrix is scaled down


@dataclass(frozen=True, eq=False)
class Jet:
    """A value for each element and a slope for each coordinate."""

    values: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class Step:
    """From the centre, in the coordinates."""

    s: Floats
    lengths: Floats  # for each element
    blur: Floats  # and how much of that length may be rounding

    @cached_property
    def is_real(self) -> Bools:
        return self.lengths > self.blur


class Quadratics:
    def __init__(self, layout: Layout, centre: Jet, least_cosine: float) -> None:
        self.layout, self.centre = layout, centre
        self.secants = Secants(layout, least_cosine)

    def predict(self, s: Floats) -> Jet:
        slopes = self.centre.slopes + self.secants.dot(s)
        change = self.layout.inner(s, self.centre.slopes + slopes) / 2
        return Jet(self.centre.values + change, slopes)

    def learn(self, step: Step, predicted: Jet, seen: Jet, moves: bool) -> None:
        """Update the matrices from a sample, wherever it differs by more than rounding.

        The two values and two slopes along the step fix a cubic. Its curvature at the next centre,
        which is the sample if the centre `moves`, is better than the mean that the slopes alone
        give (Zhang, Deng and Chen 1999). Noise in the values is kept out by the residual's size.
        """
        layout, centre, s = self.layout, self.centre, step.s
        residual = seen.slopes - predicted.slopes
        miss, slope = layout.lengths(residual), layout.lengths(seen.slopes)
        turn = layout.lengths(seen.slopes - centre.slopes)
        chosen = step.is_real & (miss > ROUNDING * slope + turn * step.blur / step.lengths)

        # Curvature learnt on a steep rise would otherwise be unlearnt one direction at a time.
        image = predicted.slopes - centre.slopes
        ratio = turn / layout.lengths(image)
        if (is_stale := chosen & (ratio < _STALE) & layout.is_dense & moves).any():
            kept = np.where(is_stale, ratio, 1.0)
            self.secants.entries *= layout.on_entries(layout.spread(kept))
            residual += layout.spread(1 - kept) * image
            miss = layout.lengths(residual)

        bend = 6 * (centre.values - seen.values) + 3 * layout.inner(centre.slopes + seen.slopes, s)
        noise = ROUNDING * (np.abs(seen.values) + np.abs(centre.values)) + slope * step.blur
        limit = miss * step.lengths
        bend = np.where(chosen & (np.abs(bend) > 6 * noise), np.clip(bend, -limit, limit), 0)
        along = np.where(chosen, (bend if moves else -bend) / step.lengths**2, 0)
        self.secants.update(s, residual + layout.spread(along) * s, chosen)
