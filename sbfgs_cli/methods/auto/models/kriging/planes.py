"""Outputs that are linear in the inputs, such as a mass or an input that is passed on.

The outputs of a box share one kernel. A linear one grows likelier without bound as the kernel gets
flatter, until rounding hides the others' curvature. So it gets its plane, and no say in the kernel.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto.models.kriging.likelihood import Data, Likelihood
from sbfgs_cli.methods.auto.models.kriging.posterior import Posterior
from sbfgs_cli.methods.optimality import ROUNDING


def without_planes(data: Data, centre: Floats, values: Floats) -> tuple[Data, Floats] | None:
    """The samples with those outputs held constant, and their Jacobian. None if all are alike."""
    steps, changes, gradients, scales = data.steps, data.changes, data.gradients, data.warp.scales
    if len(gradients):
        slopes = gradients[0]
    else:
        slopes = np.linalg.lstsq(steps / scales, changes, rcond=None)[0] / scales[:, None]
    terms = np.abs(values) + (np.abs(centre) + np.abs(steps).max(axis=0)) @ np.abs(slopes)
    is_plane = (np.abs(changes - steps @ slopes) <= ROUNDING * terms).all(axis=0)
    is_plane &= (scales @ np.abs(gradients - slopes) <= ROUNDING * terms).all(axis=0)
    if is_plane.all() or not is_plane.any():
        return None
    rest = replace(data, changes=changes * ~is_plane, gradients=gradients * ~is_plane)
    return rest, (slopes * is_plane).T


class PosteriorWithPlanes(Posterior):
    """Of all outputs, from a process for the curved ones."""

    def __init__(self, fitted: Likelihood, planes: Floats) -> None:
        super().__init__(fitted)
        self._planes = planes

    def at(self, step: Floats) -> tuple[Floats, Floats]:
        changes, jacobian = super().at(step)
        return changes + self._planes @ step, jacobian + self._planes
