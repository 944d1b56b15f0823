"""The noise in the values of black boxes."""

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.blocks import Layout
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation


class NoiseLevels:
    """For each element, a bound on the error of one value. It is 0 until some is seen."""

    def __init__(self, layout: Layout, stated: float | None, has_gradients: bool) -> None:
        self._layout, self._stated, self._has_gradients = layout, stated, has_gradients
        self.levels = np.zeros(layout.count)

    def after(self, old: Jet, seen: Observation) -> Floats:
        """Over a short step, a smooth function changes as its gradients at the two ends say."""
        layout, new, step = self._layout, seen.jet, seen.step
        if self._stated is not None:
            self.levels = self._stated * np.abs(old.values)
        elif self._has_gradients:
            trapezoid = layout.inner(old.gradients + new.gradients, step) / 2
            defect = np.abs(new.values - old.values - trapezoid)
            smooth = layout.inner(np.abs(new.gradients - old.gradients), np.abs(step))
            sizes = np.maximum(np.abs(new.values), layout.lengths(new.gradients * seen.scales))
            is_noise = (defect > smooth) & (defect <= P.MOST_NOISE * sizes)
            kept = np.minimum(self.levels, np.maximum(P.NOISE_DECAY * self.levels, 3 * defect))
            lengths = layout.lengths(step / seen.scales)
            is_short = (lengths > 0) & (lengths <= P.SHORT_STEP)
            self.levels = np.where(is_short, np.maximum(kept, is_noise * defect), self.levels)
        return self.levels
