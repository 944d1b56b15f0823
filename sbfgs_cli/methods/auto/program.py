"""The surrogate as an ordinary nonlinear program, solved by the engine to our own tolerance."""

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
from sbfgs_cli.linalg.sparse import Pattern, Sparse
from sbfgs_cli.methods.auto.engine import Answer, Start, run_engine
from sbfgs_cli.methods.auto.lifted import Lifted
from sbfgs_cli.methods.auto.rays import HasDiverged, follow_ray
from sbfgs_cli.methods.auto.slacks import Slacks
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import measure

_MARGIN = 100  # the engine aims this far below the tolerance ...
_GRACE = 3  # ... for this many iterations after meeting it
_DAMPING = 1e-8
_FEASIBLE = 1e-4
# The engine is taken to hang after these seconds, plus fifty times what its iterations should need.
_HUNG, _LEEWAY, _SECONDS_PER_ENTRY = 20.0, 50, 2e-6
_PATIENCE, _BETTER = 500, 0.99  # iterations without a lower error or a lower feasible point
_RAY_INTERVAL = 15  # iterations between looks for an unbounded ray


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point that the engine saw, and what became of the search."""

    estimate: Estimate
    duals: Floats
    error: float
    is_infeasible: bool = False
    is_unbounded: bool = False
    iterations: int = 0
    lowest_feasible: Estimate | None = None  # of the iterates, for want of a solution


class Program:
    """Its variables are x and then the slacks. `observe` sees each of the engine's iterates."""

    def __init__(
        self,
        surrogate: Surrogate,
        slacks: Slacks,
        start: Estimate,
        duals: Floats,
        tol: float,
        has_diverged: HasDiverged,
        observe: Callable[[Estimate, Floats], None] | None = None,
    ) -> None:
        self._surrogate, self._slacks, self._tol, self._observe = surrogate, slacks, tol, observe
        self.bounds, self._n = slacks.bounds, len(start.x)
        self._latest, self._best = start, Solution(start, duals, np.inf)
        self._has_diverged, self._milestone = has_diverged, start
        self._lowest_feasible: Estimate | None = None
        self._iterations = self._iterations_within_tol = self._improved_at = 0
        self._diagonal, self._duals = Pattern.selection(np.arange(self._n), self._n), duals
        self._jacobians = Declared(self._jacobian_of(start), lower_only=False)

    def solve(self, options: Mapping[str, Any]) -> Solution:
        answer = self._run(options)
        with suppress(EvaluationError):
            self._consider(answer.x, answer.duals)
        if answer.is_infeasible and self._best.error > self._tol:
            return Solution(self._latest, answer.duals, np.inf, is_infeasible=True)
        lowest = self._lowest_feasible
        return replace(self._best, iterations=self._iterations, lowest_feasible=lowest)

    @property
    def is_done(self) -> bool:
        return (
            self._best.error <= self._tol / _MARGIN
            or self._iterations_within_tol > _GRACE
            or self._iterations > self._improved_at + _PATIENCE
        )

    @property
    def jacobian_entries(self) -> tuple[Ints, Ints]:
        (rows, columns), slacks = self._jacobians.coordinates, self._slacks.rows
        return np.append(rows, slacks), np.append(columns, self._n + np.arange(len(slacks)))

    def objective(self, x: Floats) -> float:
        return self._at(x).value + float(self._slacks.costs @ x[self._n :])

    def gradient(self, x: Floats) -> Floats:
        return np.append(self._at(x).gradient, self._slacks.costs)

    def constraints(self, x: Floats) -> Floats:
        return self._slacks.added_to(self._at(x).point.constraints, x[self._n :])

    def jacobian(self, x: Floats) -> Floats:
        entries = self._jacobians.entries(self._jacobian_of(self._at(x)))
        return np.append(entries, self._slacks.signs)

    def curvature(self, x: Floats) -> Curvature:
        return self._lagrangian_hessian(x, np.append(1.0, -self._duals))

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Curvature:
        """Asked for once at each iterate: the only sight that we get of its multipliers."""
        self._consider(x, -multipliers / weight if weight > 0 else 0 * multipliers)
        return self._lagrangian_hessian(x, np.append(weight, multipliers))

    def _lagrangian_hessian(self, x: Floats, weights: Floats) -> Curvature:
        estimate = self._at(x)
        # Where the Lagrangian is flat, rounding alone would throw a variable far away.
        damping = Sparse(self._diagonal, weights[0] * _DAMPING / (1 + estimate.x**2))
        return total([estimate.hessian(estimate.adjoints(weights)), Curvature(damping)])

    def _run(self, options: Mapping[str, Any]) -> Answer:
        budget = self._surrogate.problem.budget
        began = budget.seconds
        lifted = Lifted(self, self._position())
        entries = len(lifted.jacobian_entries[0]) + len(lifted.hessian_entries[0])
        callbacks = self._surrogate.latest_seconds + budget.seconds - began
        hung = _HUNG + options["max_iter"] * _LEEWAY * (callbacks + _SECONDS_PER_ENTRY * entries)
        while True:
            x, duals = self._position(), self._best.duals
            start = map(lifted.padded, (x, duals, self._lagrangian_gradient(self._latest, duals)))
            seconds = min(hung, max(budget.max_time - budget.seconds, 0) + 1)
            with suppress(PatternGrew):
                end = run_engine(lifted, Start(*start), options, float(seconds))
                return replace(end, x=end.x[: len(x)], duals=end.duals[: len(duals)])

    def _position(self) -> Floats:
        return np.append(self._latest.x, self._slacks.needed_by(self._latest.point.constraints))

    def _at(self, x: Floats) -> Estimate:
        x = np.clip(x, self.bounds.lower, self.bounds.upper)[: self._n]
        if not np.array_equal(x, self._latest.x):
            if not np.isfinite(x).all():
                raise EvaluationError("the step overflows")
            self._latest = self._surrogate.at(x)
        return self._latest

    def _consider(self, x: Floats, duals: Floats) -> None:
        estimate, x = self._at(x), np.clip(x, self.bounds.lower, self.bounds.upper)
        gradient = self._lagrangian_gradient(estimate, duals)
        found = measure(x, gradient, self.constraints(x), duals, self.bounds)
        if found.error < _BETTER * self._best.error:
            self._improved_at = self._iterations
        if found.error <= self._best.error:
            self._best = Solution(estimate, duals, found.error)
        lowest = self._lowest_feasible
        if found.infeasibility <= _FEASIBLE and (not lowest or estimate.value < lowest.value):
            self._lowest_feasible, self._improved_at = estimate, self._iterations
        self._iterations_within_tol += self._best.error <= self._tol
        if self._observe:
            self._observe(estimate, duals)
        self._iterations += 1
        if self._iterations % _RAY_INTERVAL == 0:
            step, self._milestone = estimate.x - self._milestone.x, estimate
            if far := follow_ray(self._surrogate, estimate, step, self._has_diverged):
                self._best = Solution(far, duals, 0.0, is_unbounded=True)

    def _lagrangian_gradient(self, estimate: Estimate, duals: Floats) -> Floats:
        by_x = estimate.adjoints(np.append(1.0, -duals)).gradient
        return np.append(by_x, self._slacks.lagrangian_gradient(duals))

    def _jacobian_of(self, estimate: Estimate) -> Sparse:
        return self._surrogate.constraint_rows @ estimate.point.jacobian()
