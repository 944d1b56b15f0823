"""The trust region: a box around the centre, which holds back only what enters an element."""

from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.problem.problem import Bounds, Problem
from sbfgs_cli.problem.scaling import Scaling


class Region:
    """Each variable has its own radius, in scales. One that keeps its sign moves by factors."""

    def __init__(self, problem: Problem, scaling: Scaling, radius: float) -> None:
        self._bounds, self._scaling, self._start = problem.bounds, scaling, scaling.x
        self._is_confined = np.zeros(problem.n_variables, bool)
        self._is_confined[problem.unknown_variables] = True
        # Any variable may decide whether a call's branch is taken.
        self._is_confined |= any(stage.guards for stage in problem.stages)
        self.radii = np.full(problem.n_variables, radius)
        self._failures = 0  # in a row
        self.has_shrunk = False
        # A variable whose scale is not known waits until the others' moves give it a derivative.
        self.is_waiting = problem.is_costly and problem.has_gradients

    @property
    def bounds(self) -> Bounds:
        bounds, x = self._bounds, self._scaling.x
        if not self._is_confined.any():
            return bounds
        poles = self._scaling.distances_to_poles()
        room = np.where(self._is_confined, self.radii * self._scaling.variables, np.inf)
        if self.is_waiting:
            room[self._scaling.is_untold & self._is_confined] = 0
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
        own, x = self.bounds, self._scaling.x
        sides = []
        for bound in (self._bounds.lower, self._bounds.upper):
            gap, first = np.abs(bound - x), np.abs(bound - self._start)
            kept = np.maximum((1 - P.TO_BOUNDARY) * gap, np.minimum(margin * first, gap))
            sides.append(np.where(self._is_confined & np.isfinite(gap), gap - kept, np.inf))
        lower, upper = np.maximum(own.lower, x - sides[0]), np.minimum(own.upper, x + sides[1])
        return replace(own, lower=lower, upper=upper)

    def lengths(self, x: Floats) -> Floats:
        """The radii that reach x."""
        step, poles = x - self._scaling.x, self._scaling.distances_to_poles()
        steps = np.where(np.isfinite(poles), poles * np.log1p(step / poles), step)
        return np.nan_to_num(np.abs(steps / self._scaling.variables)) * self._is_confined

    def has_on_edge(self, x: Floats) -> bool:
        return bool((self.lengths(x) > 0.99 * self.radii).any())

    def keep_room(self, old_scales: Floats) -> None:
        """A scale that was found to be too large takes no room with it."""
        factors = np.where(self._scaling.is_inferred, old_scales / self._scaling.variables, 1.0)
        self.radii = np.minimum(self.radii * np.maximum(factors, 1.0), P.REGULARISED_RADIUS)

    def narrow(self) -> None:
        self.radii = P.AFTER_FAILURE * np.minimum(self.radii, P.NARROWED)

    def restart(self) -> None:
        """Short steps, in all variables."""
        self.radii[:], self._is_confined[:] = P.RESTART_RADIUS, True

    def resize(self, x: Floats, ratio: float, errors: Floats | None) -> None:
        """After a trial at x. `errors` is each variable's part in the models' error, if known."""
        lengths, has_failed = self.lengths(x), self._failures > 0
        self._failures = self._failures + 1 if ratio < -P.MISLEADING else 0
        if not (length := lengths.max(initial=0.0)):
            return
        if ratio > P.GOOD:
            # Right after a failure, the larger growth would lead straight back there.
            is_sound = abs(ratio - 1) < P.EXACT and not has_failed
            growth = P.AFTER_EXACT if is_sound else P.AFTER_GOOD
            self.radii = np.maximum(self.radii, growth * np.minimum(self.radii, length))
        elif ratio < P.POOR:
            self.has_shrunk = True
            factor = P.AFTER_FAILURE ** min(self._failures, 3) if self._failures else P.AFTER_POOR
            is_blamed = blamed(errors, np.ones(len(x), bool))
            limits = np.where(is_blamed, factor * lengths[is_blamed].max(), P.SPARED * length)
            radii = np.minimum(self.radii, limits)
            # A tiny step that fails says little, and a collapsed region is hard to recover from.
            self.radii = np.maximum(radii, P.AFTER_FAILURE * np.minimum(self.radii, P.SMALL_RADIUS))


def blamed(errors: Floats | None, suspects: Bools) -> Bools:
    """A variable with a wrong scale, or near a singularity, must not hold back the others."""
    if errors is None or not errors.max() > 0:
        return suspects
    return errors >= P.BLAME * errors.max()
