"""The surrogate as an ordinary nonlinear program, which POUNCE solves to our own tolerance."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.linalg.declared import Declared, PatternGrew
from sbfgs_cli.linalg.sparse import Sparse, diagonal
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.subproblem.lifted import Lifted
from sbfgs_cli.methods.auto.subproblem.pounce import Answer, Start, Units, run_pounce, tolerances
from sbfgs_cli.methods.auto.subproblem.rays import follow_ray
from sbfgs_cli.methods.auto.subproblem.slacks import Slacks
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import Conditions
from sbfgs_cli.methods.termination import Termination
from sbfgs_cli.problem.problem import Bounds


@dataclass(frozen=True, eq=False)
class Solution:
    """An iterate of POUNCE's."""

    estimate: Estimate
    duals: Floats
    error: float = np.inf  # in the first-order conditions, scaled
    raw_error: float = np.inf  # the same in the user's units
    bias: float = 0.0  # the duality gap
    is_infeasible: bool = False  # as POUNCE has said
    has_left_its_scales: bool = False


class Program:
    """Its variables are x and then the slacks. `observe` sees each of POUNCE's iterates."""

    def __init__(
        self,
        surrogate: Surrogate,
        termination: Termination,
        bounds: Bounds,
        slacks: Slacks,
        start: Solution,
        units: Units,
        observe: Callable[[Estimate, Floats], None] | None,
    ) -> None:
        self._surrogate, self._termination, self._observe = surrogate, termination, observe
        self._slacks, self.bounds, self._n = slacks, slacks.extend(bounds), len(start.estimate.x)
        self._units = units.extended(slacks.scales, np.zeros(0))
        self._best, self._duals = replace(start, error=np.inf), start.duals
        self._first = self._latest = self._milestone = start.estimate
        self._goal = termination.tolerances.violation
        terms = termination.scaling.terms
        self._feasible_rows = np.minimum(units.rows, np.maximum(terms, P.LEAST_TERMS * units.rows))
        self.lowest_feasible: Estimate | None = None
        self.iterations = self._improved_at = 0
        self._iterate = start
        self._jacobians = Declared(self._jacobian_of(self._latest), lower_only=False)

    def solve(self, options: Mapping[str, Any], is_scaled: bool = True) -> Solution:
        answer = self._run(options, is_scaled)
        if self._best.error > P.USABLE and self._has_left_its_scales:
            return replace(self._iterate, has_left_its_scales=True)
        with suppress(EvaluationError):
            self._consider(answer.x, answer.duals)
        if answer.is_infeasible and self._best.error > P.USABLE:
            return Solution(self._latest, answer.duals, is_infeasible=True)
        return self._best

    @property
    def is_done(self) -> bool:
        """Past the goal it aims lower still, but only while that comes cheaply."""
        best, idle = self._best, self.iterations - self._improved_at
        if best.error > self._goal:
            return idle > P.INNER_PATIENCE or self._has_left_its_scales
        return best.raw_error <= self._termination.tol / P.MARGIN or idle > P.GRACE

    @property
    def _has_left_its_scales(self) -> bool:
        moves = np.abs(self._iterate.estimate.x - self._first.x) / self._units.variables[: self._n]
        return self._observe is not None and not self.lowest_feasible and moves.max() > P.RESCALE

    @property
    def jacobian_entries(self) -> tuple[Ints, Ints]:
        (rows, columns), slacks = self._jacobians.coordinates, self._slacks.matrix.pattern
        return np.append(rows, slacks.rows), np.append(columns, self._n + slacks.indices)

    def objective(self, x: Floats) -> float:
        return self._at(x).value - self._first.value + float(self._slacks.costs @ x[self._n :])

    def gradient(self, x: Floats) -> Floats:
        return np.append(self._at(x).gradient, self._slacks.costs)

    def constraints(self, x: Floats) -> Floats:
        return self._at(x).point.constraints + self._slacks.matrix.dot(x[self._n :])

    def jacobian(self, x: Floats) -> Floats:
        entries = self._jacobians.entries(self._jacobian_of(self._at(x)))
        return np.append(entries, self._slacks.matrix.data)

    def curvature(self, x: Floats) -> Curvature:
        return self._lagrangian_hessian(x, np.append(1.0, -self._duals))

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Curvature:
        """Asked for once at each iterate: the only sight that we get of its multipliers."""
        self._consider(x, -multipliers / weight if weight > 0 else 0 * multipliers)
        return self._lagrangian_hessian(x, np.append(weight, multipliers))

    def _lagrangian_hessian(self, x: Floats, weights: Floats) -> Curvature:
        estimate, units = self._at(x), self._units
        # Where the Lagrangian is flat, rounding alone would throw a variable far away.
        squares = units.variables[: self._n] ** 2 + (estimate.x - self._first.x) ** 2
        damping = diagonal(weights[0] * P.DAMPING * units.objective / squares)
        return total([estimate.hessian(estimate.adjoints(weights)), Curvature(damping)])

    def _run(self, options: Mapping[str, Any], is_scaled: bool) -> Answer:
        budget, units = self._surrogate.problem.budget, self._units
        began = budget.seconds
        lifted = Lifted(self, self._position())
        # POUNCE may refactor a singular matrix for ever, with no callback, so its time is limited.
        entries = len(lifted.jacobian_entries[0]) + len(lifted.hessian_entries[0])
        needed = (
            self._surrogate.latest_seconds + budget.seconds - began + P.SECONDS_PER_ENTRY * entries
        )
        hung = P.HUNG + options["max_iter"] * P.LEEWAY * needed
        if is_scaled:
            options = {"nlp_scaling_method": "none", **options}
        else:
            units = Units(
                0 * units.origin,
                np.ones(len(units.origin)),
                0 * units.rows,
                np.ones(len(units.rows)),
                1.0,
            )
        least = np.clip(1e-3 * self._termination.tol / units.objective, *P.INNER_TOLERANCES)
        while True:
            x, duals = self._position(), self._best.duals
            start = map(lifted.padded, (x, duals, self._lagrangian_gradient(self._first, duals)))
            limit = {
                "max_wall_time": float(min(hung, max(budget.max_time - budget.seconds, 0) + 1))
            }
            with suppress(PatternGrew):
                end = run_pounce(
                    lifted,
                    Start(*start),
                    lifted.extend(units),
                    {**tolerances(float(least)), **options, **limit},
                )
                return replace(end, x=end.x[: len(x)], duals=end.duals[: len(duals)])

    def _position(self) -> Floats:
        return np.append(self._first.x, self._slacks.start)

    def _at(self, x: Floats) -> Estimate:
        x = np.clip(x, self.bounds.lower, self.bounds.upper)[: self._n]
        if not np.array_equal(x, self._latest.x):
            if not np.isfinite(x).all():
                raise EvaluationError("the step overflows")
            self._latest = self._surrogate.at(x)
        return self._latest

    def _consider(self, x: Floats, duals: Floats) -> None:
        estimate, x = self._at(x), np.clip(x, self.bounds.lower, self.bounds.upper)
        gradient, units = self._lagrangian_gradient(estimate, duals), self._units
        if not estimate.gradient.any() and not len(
            self._slacks.costs
        ):  # any feasible point will do
            gradient, duals = 0 * gradient, 0 * duals
        found = Conditions(x, gradient, self.constraints(x), duals, self.bounds)
        violation = float((found.violations / self._feasible_rows).max())
        size = np.clip(
            (np.abs(duals) * units.rows).max() / P.LARGE_MULTIPLIER,
            units.objective,
            P.WILD_MULTIPLIER * units.objective,
        )
        error = max(found.stationarity(units.variables, units.rows) / size, violation)
        new = Solution(
            estimate,
            duals,
            error,
            max(found.optimality(), found.violations.max()),
            found.duality_gap(units.variables, units.rows),
        )
        self._iterate, is_at_goal = new, self._best.error <= self._goal
        if (
            new.raw_error < self._best.raw_error / 2
            if is_at_goal
            else error < 0.99 * self._best.error
        ):
            self._improved_at = self.iterations
        self._best = min(
            new,
            self._best,
            key=lambda s: (
                max(s.error, self._goal),
                s.raw_error / self._termination.tol + s.error / self._goal,
            ),
        )
        lowest = self.lowest_feasible
        if violation <= P.NEARLY_FEASIBLE and (not lowest or estimate.value < lowest.value):
            self.lowest_feasible = estimate
            self._improved_at = self._improved_at if is_at_goal else self.iterations
        if self._observe:
            self._observe(estimate, duals)
        self.iterations += 1
        if self._surrogate.is_exact and self.iterations % P.RAY_INTERVAL == 0:
            step, self._milestone = estimate.x - self._milestone.x, estimate
            if far := follow_ray(self._surrogate, estimate, step, self._termination):
                self._best = Solution(far, 0 * duals, 0.0, 0.0)

    def _lagrangian_gradient(self, estimate: Estimate, duals: Floats) -> Floats:
        by_x = estimate.adjoints(np.append(1.0, -duals)).gradient
        return np.append(by_x, self._slacks.costs - self._slacks.matrix.transposed_dot(duals))

    def _jacobian_of(self, estimate: Estimate) -> Sparse:
        return self._surrogate.constraint_rows @ estimate.point.jacobian()
