"""A quadratic for each element, whose Hessian gets symmetric rank-one (SR1) updates from 0.

An element need not be convex, and on a quadratic SR1 is exact after as many steps as its rank.
Lengths and angles are measured in the coordinates' scales.
"""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.blocks import Layout
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
from sbfgs_cli.methods.optimality import ROUNDING


class Quadratics:
    def __init__(self, layout: Layout, centre: Jet, least_cosine: float) -> None:
        self.layout, self.centre, self._least_cosine = layout, centre, least_cosine
        self.entries = np.zeros(layout.pattern.size)

    def predict(self, s: Floats) -> Jet:
        gradients = self.centre.gradients + self.layout.dot(self.entries, s)
        change = self.layout.inner(s, self.centre.gradients + gradients) / 2
        return Jet(self.centre.values + change, gradients)

    def norms(self, scales: Floats) -> Floats:
        """The Frobenius norm of each element's matrix."""
        return np.sqrt(self.layout.inner(self.layout.dot(self.entries**2, scales**2), scales**2))

    def learn(self, jet: Jet, predicted: Jet, seen: Observation, moves: bool) -> None:
        """Update the matrices wherever the jet differs from the prediction by more than rounding.

        The two values and two gradients along the step fix a cubic. Its curvature at the next
        centre is better than the mean that the gradients alone give (Zhang, Deng and Chen 1999).
        Without that, marked terms take 5% more calls.
        """
        layout, centre, s, scales = self.layout, self.centre, seen.step, seen.scales
        length, blur = layout.lengths(s / scales), layout.lengths(seen.rounding / scales)
        residual = jet.gradients - predicted.gradients
        image = predicted.gradients - centre.gradients
        miss, size = layout.lengths(residual * scales), layout.lengths(jet.gradients * scales)
        turn = layout.lengths((jet.gradients - centre.gradients) * scales)
        chosen = layout.is_dense & (length > blur) & (miss > ROUNDING * size + turn * blur / length)

        # Curvature learnt on a steep rise would otherwise be unlearnt one direction at a time.
        ratio = turn / layout.lengths(image * scales)
        if (is_stale := chosen & (ratio < P.STALE) & moves).any():
            kept = np.where(is_stale, ratio, 1.0)
            self.entries *= layout.on_entries(layout.spread(kept))
            residual += layout.spread(1 - kept) * image
            miss = layout.lengths(residual * scales)

        trapezoid = layout.inner(centre.gradients + jet.gradients, s) / 2
        cubic = 6 * (centre.values - jet.values + trapezoid)
        noise = ROUNDING * (np.abs(jet.values) + np.abs(centre.values)) + size * blur
        cubic = np.where(
            np.abs(cubic) > 6 * noise, np.clip(cubic, -miss * length, miss * length), 0
        )
        along = np.where(chosen, (cubic if moves else -cubic) / length**2, 0)
        self.update(s, residual + layout.spread(along) * s / scales**2, scales, chosen)

    def update(self, s: Floats, residual: Floats, scales: Floats, chosen: Bools) -> None:
        """Make the chosen elements' matrices map s to their present image plus the residual."""
        layout, s, residual = self.layout, s / scales, residual * scales
        length, miss = layout.lengths(s), layout.lengths(residual)
        chosen = chosen & np.isfinite(miss / length) & (miss > 0)
        is_updated = layout.spread(chosen)
        unit_s = np.where(is_updated, s / layout.spread(length), 0)
        unit_r = np.where(is_updated, residual / layout.spread(miss), 0)
        # Any v gives a symmetric update wv' + vw' that meets the secant equation (Dennis 1972).
        # SR1 has v = r, and grows without bound as r turns square to s: then v = s (Powell).
        cosine = layout.inner(unit_r, unit_s)
        is_sr1 = layout.spread(np.abs(cosine) >= self._least_cosine)
        v = np.where(is_sr1, unit_r / layout.spread(cosine), unit_s)
        size = layout.spread(np.where(chosen, miss / length, 0))
        w = (unit_r - layout.spread(cosine / 2) * v) * size
        v, w = v / scales, w / scales
        self.entries += layout.outers([w, v], [v, w])
