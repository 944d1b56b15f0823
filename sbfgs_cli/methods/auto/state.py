"""Where the search stands. It is a value, which only the loop replaces."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.merit import Merit
from sbfgs_cli.methods.auto.region import Region
from sbfgs_cli.methods.divergence import Horizon
from sbfgs_cli.methods.goal import NEAR, ON_EDGE, Goal, Tolerances
from sbfgs_cli.methods.noise import LOUD, Noise
from sbfgs_cli.methods.optimality import ROUNDING, Iterate
from sbfgs_cli.problem.scaling import Scaling

if TYPE_CHECKING:
    from sbfgs_cli.methods.auto.step import Promise, Subproblem

_OF_EDGE = ON_EDGE / 3  # of the objective's size: so little gain leaves the proof a margin
_CLEAR = 10.0  # times the noise: a smaller objective is as good as 0, and gives no size
_SUPERLINEAR = 100.0  # times the objective: a step that gains so much converges fast to a zero


@dataclass(frozen=True, eq=False)
class State:
    """Its tests are in inferred scales. They steer the search, and have no say in the verdict."""

    centre: Iterate
    region: Region
    penalties: Floats
    noise: Noise  # as the models see it
    change: float  # of the objective, since the start
    subproblem: Subproblem
    goal: Goal
    horizon: Horizon
    most_work: float  # for the subproblems, in their iterations
    gain: float = 0.0  # of the last iteration

    @property
    def scaling(self) -> Scaling:
        return self.region.scaling

    @cached_property
    def merit(self) -> Merit:
        return Merit(self.penalties, self.scaling, self.noise)

    @cached_property
    def tolerances(self) -> Tolerances:
        return self.goal.tolerances_at(self.centre)

    @property
    def is_noisy(self) -> bool:
        return self.noise.objective > P.NOISY * self.centre.rounding

    @property
    def is_loud(self) -> bool:
        """Whether the models of values are regressions, and noise sets the accuracy."""
        noise, value = self.noise.objective, abs(self.centre.objective)
        size = min(value, self._extent) if value > _CLEAR * noise else self._extent
        problem = self.centre.point.problem
        # A poll of its residuals tells a wide fit far more than runs that are planned by their sum.
        is_wide_fit = problem.wide_inputs and problem.models_only_fits
        is_modelled = bool(problem.modelled_calls) and not is_wide_fit
        return is_modelled and self.is_noisy and noise > LOUD * size

    @property
    def is_nearing_zero(self) -> bool:
        """Whether the last step left next to nothing of the objective, as in an exact fit."""
        return self.gain > _SUPERLINEAR * abs(self.centre.objective)

    def is_feasible(self, iterate: Iterate, looseness: float = 1.0) -> bool:
        allowed = self.tolerances.loosened(looseness).violation * self.scaling.terms
        return bool((iterate.conditions.violations <= allowed + self.noise.constraints).all())

    def violation(self, iterate: Iterate) -> float:
        """The largest, in each row's scale."""
        shares = iterate.conditions.violations / self.scaling.sizes[1]
        return float(np.nan_to_num(shares).max(initial=0.0))

    def is_settled(self, promise: Promise) -> bool:
        """Whether the centre is feasible, and the models promise next to nothing.

        An objective that tends to 0 has all of itself to gain, so there the step tells. At a
        regular zero each step doubles the digits, and at a singular one the steps need not shrink.
        """
        tolerances, value = self.tolerances, abs(self.centre.objective)
        if promise.is_blocked and promise.gain <= _OF_EDGE * min(value, self._extent):
            return self.is_feasible(self.centre, NEAR)
        if self.is_nearing_zero:
            is_at_zero = promise.step <= tolerances.step**2
        else:
            is_at_zero = promise.step <= tolerances.step
            is_at_zero |= max(value, promise.gain) <= ROUNDING * self.change
        sizes = np.abs(self.centre.x) / self.scaling.variables
        is_negligible = (
            promise.gain <= max(self.noise.objective, self.negligible_gain)
            or (is_at_zero and promise.gain <= tolerances.gain * self._extent)
            or promise.step <= ROUNDING * float(sizes.min(initial=np.inf))
        )
        return is_negligible and self.is_feasible(self.centre)

    def is_sharpened_by(self, promise: Promise) -> bool:
        """Whether a step from a solution would still add digits, or remove a violation."""
        has_gain = promise.gain > max(self.noise.objective, self.negligible_gain)
        return not promise.is_void and (has_gain or self.centre.infeasibility > self.goal.tol)

    @property
    def exceeds_tol(self) -> bool:
        """Whether a constraint is violated by more than `tol` and its noise."""
        allowed = self.goal.tol + self.noise.constraints
        return bool((self.centre.conditions.violations > allowed).any())

    @property
    def negligible_gain(self) -> float:
        """The size alone would depend on an offset, and the change alone on a bad start."""
        return self.tolerances.gain * min(abs(self.centre.objective), self._extent)

    @property
    def _extent(self) -> float:
        """The objective's change. From a start near the solution, its scale stands in."""
        return self.change if self.scaling.has_gone_far else max(self.change, self.scaling.rows[0])
