"""An output that is the root of a smooth function, as a root-mean-square error is.

Where it reaches 0 it forms a cone, which no smooth kernel can follow. Its square is smooth, so the
process models that instead if the samples are far likelier so.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto.models.kriging.likelihood import Data, Likelihood
from sbfgs_cli.methods.auto.models.kriging.posterior import Posterior

_LEAST_FALL = 3.0  # the largest sample over the centre: with less, the square is much the same
_ODDS = 5.0  # the logarithm of the prior odds against a root
_TIP = 1e-2  # of the centre's square: below this, the root is rounded off


def may_be_root(data: Data, values: Floats) -> bool:
    """`values` are the centre's outputs."""
    if len(values) > 1 or not 0 < values[0] < data.changes.max() / (_LEAST_FALL - 1):
        return False
    return bool((data.changes > -values).all())


def squared(data: Data, values: Floats) -> tuple[Data, float]:
    """The squares, scaled to keep the centre's slope; and what they add to a fit's loss."""
    slopes, g = 1 + data.changes / values, len(data.gradients)
    changes, gradients = data.changes * (1 + slopes) / 2, data.gradients * slopes[:g, None]
    rows = 1 + data.steps.shape[1] * (np.arange(len(slopes)) < g)
    handicap = _ODDS - float(rows @ np.log(slopes[:, 0]))
    return replace(data, changes=changes, gradients=gradients), handicap


class RootPosterior(Posterior):
    """Of the output, from a process for its square."""

    def __init__(self, fitted: Likelihood, values: Floats) -> None:
        super().__init__(fitted)
        # Rounding off the tip must change neither the value nor the slope at the centre.
        self._values, (self._at_centre, self._slope, _) = values, _root(np.ones(1))

    def at(self, step: Floats) -> tuple[Floats, Floats]:
        changes, jacobian = super().at(step)
        root, slope, _ = _root(1 + 2 * changes / self._values)
        changes = self._values * (root - self._at_centre) / (2 * self._slope)
        return changes, slope / self._slope * jacobian

    def hessian(self, step: Floats, weights: Floats) -> Floats:
        changes, jacobian = super().at(step)
        _, slope, bending = _root(1 + 2 * changes / self._values)
        weights = weights / self._slope
        outer = 2 * weights * bending / self._values * jacobian.T @ jacobian
        return super().hessian(step, slope * weights) + outer


def _root(square: Floats) -> tuple[Floats, Floats, Floats]:
    """With two derivatives. A model's square may fall below 0, where this tends to 0."""
    radius = np.hypot(square, _TIP)
    root = np.sqrt(np.where(square > 0, radius + square, _TIP**2 / (radius - square)) / 2)
    slope = root / (2 * radius)
    return root, slope, slope * (radius - 2 * square) / (2 * radius**2)
