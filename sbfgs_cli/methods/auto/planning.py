"""Choosing the next trial under constraints."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.auto.inner import InnerSolver
from sbfgs_cli.methods.auto.merit import Merit
from sbfgs_cli.methods.auto.plateaus import Foothold
from sbfgs_cli.methods.auto.program import Solution
from sbfgs_cli.methods.auto.saddles import leave_saddle
from sbfgs_cli.methods.auto.stage_model import Unexplored
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate, violations
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.start import nudged
from sbfgs_cli.problem.problem import Point

_WIDEST_REGION = 5.0  # at first; the engine would run far along a model's downward curvature
_NARROWING, _MAX_NARROWINGS = 0.2, 3
_RAISE, _MAX_RAISES = 10.0, 8
_AMPLE, _ANY = 0.1, 1e-6  # shares of the violation that an elastic step removes
_OUTWEIGHED = 10.0


@dataclass(frozen=True, eq=False)
class Proposal:
    x: Floats
    duals: Floats
    predicted: float | None  # the gain in merit; None where the surrogate has no model
    planned: Point | None = None  # on the surrogate
    is_restart: bool = False  # to be accepted whatever its merit


class Planner:
    """Solves the surrogate with hard constraints while that works, and else with elastic ones.

    Only elastic constraints let a higher price shorten a step that restores feasibility.
    """

    def __init__(
        self, progress: Progress, surrogate: Surrogate, merit: Merit, foothold: Foothold
    ) -> None:
        self._progress, self._surrogate, self._merit = progress, surrogate, merit
        self._tol, self._start = progress.settings.tol, progress.incumbent
        self._foothold = foothold
        self._restarts = [self._restart_from_foothold, self._restart_afresh, self._restart_nearby]
        self._is_elastic, self._next_radius = False, math.inf
        self.inner = InnerSolver(progress, surrogate, merit)

    def propose(self, centre: Iterate, after_rejection: bool) -> Proposal:
        region, is_first = self._surrogate.region, self.inner.is_first
        region.radius = min(region.radius, self._next_radius)
        self._next_radius = _WIDEST_REGION if is_first else math.inf
        self.inner.solves = 0
        try:
            return self._propose(centre, after_rejection)
        except Unexplored as branch:
            return Proposal(branch.inputs[: len(centre.x)], centre.duals, None)
        finally:
            self.inner.is_first = False

    def escape(self, centre: Iterate) -> Proposal | None:
        """A step away from a solution that the known part shows to be a saddle."""
        self.inner.solves = 1
        with suppress(Unexplored):
            if plan := leave_saddle(self._progress, self._surrogate, centre):
                self._merit.follow(centre, plan.duals)
                return self._proposal(centre, plan)
        return None

    def _propose(self, centre: Iterate, after_rejection: bool) -> Proposal:
        region = self._surrogate.region
        for _ in range(_MAX_NARROWINGS):
            if (plan := self._plan(centre, after_rejection)) is None:
                return self._restart(centre)
            proposal = self._proposal(centre, plan)
            if self.inner.is_usable(plan, centre):
                break
            region.radius = _NARROWING * min(region.radius, _WIDEST_REGION)
            if self._gain(centre, plan) > plan.estimate.price:
                break
        return proposal

    def _proposal(self, centre: Iterate, plan: Solution) -> Proposal:
        return Proposal(plan.estimate.x, plan.duals, self._gain(centre, plan), plan.estimate.point)

    def _gain(self, centre: Iterate, plan: Solution) -> float:
        return self._merit(centre.point) - self._merit(plan.estimate.point)

    def _plan(self, centre: Iterate, after_rejection: bool) -> Solution | None:
        """None asks for another start."""
        is_infeasible = centre.infeasibility > self._tol
        if not is_infeasible or not (self._is_elastic or after_rejection):
            plan = self.inner.solve(centre, None)
            if self.inner.is_usable(plan, centre):
                self._is_elastic = False
                self._merit.follow(centre, plan.duals)
                if is_infeasible:
                    planned = plan.estimate
                    self._merit.make_attractive(centre.point, planned.point, planned.price)
                return plan
        return self._plan_elastic(centre, after_rejection)

    def _plan_elastic(self, centre: Iterate, after_rejection: bool) -> Solution | None:
        """Raise the penalties until the step gains feasibility."""
        merit, progress = self._merit, self._progress
        for raises in range(_MAX_RAISES):
            plan = self.inner.solve(centre, merit.penalties)
            missed = violations(plan.estimate.point.constraints, progress.problem.bounds).max()
            self._is_elastic = missed > self._tol
            if (
                not self._is_elastic
                or self._restores(centre, plan, is_modest=after_rejection or raises > 1)
                or (raises < 3 and not self.inner.is_usable(plan, centre))
            ):
                return plan
            merit.penalties *= _RAISE
        if centre.infeasibility <= self._tol:
            return plan
        if self._restarts:
            merit.penalties /= _RAISE**_MAX_RAISES
            return None
        if merit.is_stationary(centre, plan.duals):
            progress.check_feasible(centre)
        return progress.stall("no step lowers the constraints' violation", centre)

    def _restores(self, centre: Iterate, plan: Solution, is_modest: bool) -> bool:
        before, planned = self._merit.violation(centre.point), plan.estimate.point
        restored = before - self._merit.violation(planned)
        # Unless the objective is in the way, higher penalties would only overrule the prices.
        is_modest |= restored > _OUTWEIGHED * abs(planned.objective - centre.objective)
        return restored > (_ANY if is_modest else _AMPLE) * before

    def _restart(self, centre: Iterate) -> Proposal:
        """Each way is tried once. The last always has a point to offer."""
        while (proposal := self._restarts.pop(0)(centre)) is None:
            pass
        return proposal

    def _restart_from_foothold(self, centre: Iterate) -> Proposal | None:
        """The objective may have drawn the iterates onto a plateau. Go back, warily."""
        if (foothold := self._foothold.if_better_than(centre)) is None:
            return None
        self._merit.penalties *= _RAISE**3
        self._next_radius = _NARROWING * self._surrogate.region.distance(foothold.x)
        return Proposal(foothold.x, foothold.duals, None, is_restart=True)

    def _restart_afresh(self, centre: Iterate) -> Proposal | None:
        """With what the models have learnt since, the start may lead somewhere better."""
        with suppress(EvaluationError):
            if plan := self.inner.solve_afresh(self._start):
                return Proposal(plan.estimate.x, plan.duals, None, is_restart=True)
        return None

    def _restart_nearby(self, centre: Iterate) -> Proposal:
        """The violation may be stationary without being least, as that of x² = 1 is at 0."""
        return Proposal(nudged(centre.x, centre.point.problem), centre.duals, None, is_restart=True)
