"""The vectors of the structured secant equation (8)."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.methods.optimality import Iterate


class Site:
    """An iterate, and its known Hessian once that is asked for."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate = iterate

    @cached_property
    def K(self) -> Curvature:  # noqa: N802
        return self.iterate.point.hessian(self.iterate.adjoints)


class Secant:
    """From an anchor to the new iterate."""

    def __init__(self, anchor: Site, new: Site) -> None:
        self.anchor, self.new = anchor, new
        self.s = new.iterate.x - anchor.iterate.x

    @cached_property
    def y_bar(self) -> Floats:
        """The change in u's gradient.

        Around a black box the chain rule is held at the new point, so that only the change in
        the box's own slopes enters: K already has the rest.
        """
        old, new = self.anchor.iterate, self.new.iterate
        changes = [
            (weights * (before.active & after.active & (not stage.is_exact)))[stage.owner]
            * (after.sample.gradients - before.sample.gradients)
            for stage, weights, before, after in zip(
                new.point.problem.stages,
                new.adjoints.elements,
                old.point.stages_at,
                new.point.stages_at,
                strict=True,
            )
        ]
        return new.point.adjoints(np.zeros(1), changes).gradient

    @cached_property
    def Ks(self) -> Floats:  # noqa: N802
        return self.new.K.dot(self.s)

    @cached_property
    def y(self) -> Floats:
        """ȳ + K(x₊)s"""
        return self.y_bar + self.Ks

    @property
    def plain_y(self) -> Floats:
        """The change in the whole gradient, as in (2)."""
        return self.new.iterate.gradient - self.anchor.iterate.gradient
