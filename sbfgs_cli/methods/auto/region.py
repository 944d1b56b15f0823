"""The trust region: a box around the centre, which holds back only what enters an element."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.choice import kriged_calls
from sbfgs_cli.problem.problem import Bounds
from sbfgs_cli.problem.scaling import SHORT_STEP, Scaling


@dataclass(frozen=True, eq=False)
class Region:
    """Each variable has its own radius, in scales. One that keeps its sign moves by factors."""

    scaling: Scaling  # at the centre
    radii: Floats
    is_confined: Bools
    start: Floats
    # A variable whose scale is not known waits until the others' moves give it a derivative.
    is_waiting: bool = False
    has_shrunk: bool = False
    has_failed: bool = False  # at the last trial

    @staticmethod
    def first(scaling: Scaling) -> Region:
        problem, x = scaling.point.problem, scaling.x
        # Any variable may decide whether a call's branch is taken.
        is_confined = np.full(len(x), any(stage.guards for stage in problem.stages))
        is_confined[problem.unknown_variables] = True
        radii = np.full(len(x), _first_radius(scaling))
        return Region(scaling, radii, is_confined, x, problem.is_costly and problem.has_gradients)

    @staticmethod
    def reopened(scaling: Scaling) -> Region:
        """For a new start: short steps, in all variables."""
        x = scaling.x
        return Region(scaling, np.full(len(x), P.RESTART_RADIUS), np.ones(len(x), bool), x)

    @property
    def bounds(self) -> Bounds:
        bounds, x = self.scaling.point.problem.bounds, self.scaling.x
        if not self.is_confined.any():
            return bounds
        poles = self.scaling.distances_to_poles()
        room = np.where(self.is_confined, self.radii * self.scaling.variables, np.inf)
        if self.is_waiting:
            room[self.scaling.is_unscaled & self.is_confined] = 0
        folds = np.clip(room / poles, -P.MOST_FOLDS, P.MOST_FOLDS)
        is_logarithmic = np.isfinite(poles * room)
        lower = x + np.where(is_logarithmic, poles * np.expm1(-folds), -room)
        upper = x + np.where(is_logarithmic, poles * np.expm1(folds), room)
        return replace(
            bounds, lower=np.maximum(bounds.lower, lower), upper=np.minimum(bounds.upper, upper)
        )

    def interior_bounds(self, margin: float) -> Bounds:
        """For steps towards feasibility. On a bound, such as a flow of 0, equations degenerate.

        So a variable goes only part of the way there, and keeps a share of its first distance.
        """
        own, x, bounds = self.bounds, self.scaling.x, self.scaling.point.problem.bounds
        sides = []
        for bound in (bounds.lower, bounds.upper):
            gap, first = np.abs(bound - x), np.abs(bound - self.start)
            kept = np.maximum((1 - P.TO_BOUNDARY) * gap, np.minimum(margin * first, gap))
            sides.append(np.where(self.is_confined & np.isfinite(gap), gap - kept, np.inf))
        lower, upper = np.maximum(own.lower, x - sides[0]), np.minimum(own.upper, x + sides[1])
        return replace(own, lower=lower, upper=upper)

    def lengths(self, x: Floats) -> Floats:
        """The radii that reach x."""
        step, poles = x - self.scaling.x, self.scaling.distances_to_poles()
        steps = np.where(np.isfinite(poles), poles * np.log1p(step / poles), step)
        return np.nan_to_num(np.abs(steps / self.scaling.variables)) * self.is_confined

    def has_on_edge(self, x: Floats) -> bool:
        return bool((self.lengths(x) > 0.99 * self.radii).any())

    def widened(self, least: float = SHORT_STEP) -> Region:
        return replace(self, radii=np.maximum(self.radii, least), is_waiting=False)

    def narrowed(self) -> Region:
        return replace(self, radii=P.AFTER_FAILURE * np.minimum(self.radii, P.NARROWED))

    def resized(self, x: Floats, ratio: float, errors: Floats | None) -> Region:
        """After a trial at x. `errors` is each variable's part in the models' error, if known."""
        lengths, radii = self.lengths(x), self.radii
        has_failed = ratio < -P.MISLEADING
        length = lengths.max(initial=0.0)
        if length and ratio > P.GOOD:
            # Right after a failure, the larger growth would lead straight back there.
            is_sound = abs(ratio - 1) < P.EXACT and not self.has_failed
            growth = P.AFTER_EXACT if is_sound else P.AFTER_GOOD
            radii = np.maximum(radii, growth * np.minimum(radii, length))
        elif length and ratio < P.POOR:
            is_wide = self.scaling.point.problem.wide_inputs
            factor = P.AFTER_POOR_IF_WIDE if is_wide else P.AFTER_POOR
            factor = P.AFTER_FAILURE if has_failed else factor
            is_blamed = blamed(errors, np.ones(len(x), bool))
            limits = np.where(is_blamed, factor * lengths[is_blamed].max(), P.SPARED * length)
            # A tiny step that fails says little, and a collapsed region is hard to recover from.
            least = P.AFTER_FAILURE * np.minimum(radii, P.SMALL_RADIUS)
            radii = np.maximum(np.minimum(radii, limits), least)
        radii = np.minimum(radii, P.REGULARISED_RADIUS)
        has_shrunk = self.has_shrunk or ratio < P.POOR
        return replace(self, radii=radii, has_failed=has_failed, has_shrunk=has_shrunk)


def _first_radius(scaling: Scaling) -> float:
    """A first step goes to a corner of the region, which is √n radii away for n inputs.

    Where a box gives gradients, that is held to one scale, or a cascade of 11 rates leaps to a
    higher minimum. From values alone, so short a step costs up to 12% more runs.
    """
    stages = range(len(scaling.point.problem.stages))
    if not (calls := [call for index in stages for call in kriged_calls(index, scaling)]):
        return P.REGULARISED_RADIUS
    widest = max((call.n_inputs for call in calls if call.has_gradients), default=1)
    return min(P.FIRST_RADIUS, 1 / math.sqrt(widest))


def blamed(errors: Floats | None, suspects: Bools) -> Bools:
    """A variable with a wrong scale, or near a singularity, must not hold back the others."""
    if errors is None or not errors.max() > 0:
        return suspects
    return errors >= P.BLAME * errors.max()
