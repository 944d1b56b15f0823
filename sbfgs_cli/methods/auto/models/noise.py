"""The noise in the values of black boxes: for each element, a bound on the error of one value."""

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.blocks import Layout
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
from sbfgs_cli.problem.scaling import SHORT_STEP


@dataclass(frozen=True, eq=False)
class NoiseLevels:
    layout: Layout
    stated: float | None  # relative
    has_gradients: bool

    def after(self, old: Jet, seen: Observation) -> Floats:
        """The levels, revised by a trial. Without gradients, only a probe can measure them."""
        stated = (self.stated or 0.0) * np.abs(old.values)
        if self.has_gradients:
            return np.maximum(stated, self._measured(old, seen))
        return seen.noise if self.stated is None else stated

    def _measured(self, old: Jet, seen: Observation) -> Floats:
        """Over a short step, a smooth function changes as its gradients at the two ends say."""
        layout, new, step = self.layout, seen.jet, seen.step
        trapezoid = layout.inner(old.gradients + new.gradients, step) / 2
        defect = np.abs(new.values - old.values - trapezoid)
        smooth = layout.inner(np.abs(new.gradients - old.gradients), np.abs(step))
        sizes = np.maximum(np.abs(new.values), layout.lengths(new.gradients * seen.scales))
        is_noise = (defect > smooth) & (defect <= P.MOST_NOISE * sizes)
        kept = np.clip(3 * defect, P.NOISE_DECAY * seen.noise, seen.noise)
        lengths = layout.lengths(step / seen.scales)
        is_short = (lengths > 0) & (lengths <= SHORT_STEP)
        return np.where(is_short, np.maximum(kept, is_noise * defect), seen.noise)
