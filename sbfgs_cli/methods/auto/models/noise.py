"""The noise in the values of boxes with gradients, as the search estimates it from its trials."""

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.blocks import Layout
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
from sbfgs_cli.problem.scaling import SHORT_STEP


class NoiseLevels:
    def __init__(self, layout: Layout, stated: float | None) -> None:
        self._layout, self._stated = layout, stated
        self._largest = np.zeros(layout.count)  # of the values at the centres

    def after(self, old: Jet, seen: Observation) -> Floats:
        """The levels, revised by a trial."""
        return np.maximum((self._stated or 0.0) * np.abs(old.values), self._measured(old, seen))

    def _measured(self, old: Jet, seen: Observation) -> Floats:
        """Over a short step, a smooth function changes as its gradients at the two ends say."""
        layout, new, step = self._layout, seen.jet, seen.step
        trapezoid = layout.inner(old.gradients + new.gradients, step) / 2
        defect = np.abs(new.values - old.values - trapezoid)
        smooth = layout.inner(np.abs(new.gradients - old.gradients), np.abs(step))
        # A value near 0 has the noise of its terms. Their size shows over a scale, or in the past.
        self._largest = np.maximum(self._largest, np.abs(old.values))
        terms = np.minimum(layout.lengths(new.gradients * seen.scales), P.TERMS * self._largest)
        sizes = np.maximum(np.abs(new.values), terms)
        is_noise = (defect > smooth) & (defect <= P.MOST_NOISE * sizes)
        kept = np.clip(3 * defect, P.NOISE_DECAY * seen.noise, seen.noise)
        lengths = layout.lengths(step / seen.scales)
        is_short = (lengths > 0) & (lengths <= SHORT_STEP)
        return np.where(is_short, np.maximum(kept, is_noise * defect), seen.noise)
