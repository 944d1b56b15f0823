"""The surrogate as an ordinary nonlinear program, which POUNCE solves to our own tolerance."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.linalg.declared import Declared
from sbfgs_cli.linalg.sparse import Sparse, diagonal
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.subproblem.forms import Form
from sbfgs_cli.methods.auto.subproblem.lifted import run_lifted
from sbfgs_cli.methods.auto.subproblem.pounce import Start, Units, tolerances
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import Conditions


@dataclass(frozen=True, eq=False)
class Solution:
    """An iterate of POUNCE's."""

    estimate: Estimate
    duals: Floats
    error: float = np.inf  # in the first-order conditions, scaled
    raw_error: float = np.inf  # the same in the user's units
    gap: float = 0.0  # the duality gap
    is_feasible: bool = False  # it is the lowest feasible iterate of a run that found no solution
    is_infeasible: bool = False  # as POUNCE has said

    @property
    def is_solved(self) -> bool:
        return self.error <= P.USABLE


class Program:
    """Its variables are x and then the slacks."""

    def __init__(
        self,
        surrogate: Surrogate,
        state: State,
        form: Form,
        start: Solution,
        units: Units,
    ) -> None:
        self._surrogate, self._state = surrogate, state
        self._form, self.bounds, self._n = form, form.bounds, len(start.estimate.x)
        self._scales, self._units = units.variables, units.extended(form.scales, np.zeros(0))
        self._best = self._start = start
        self._first = self._latest = start.estimate
        self._lowest_feasible: Estimate | None = None
        self._goal = state.goal.asked.violation
        self._terms = np.clip(state.scaling.terms, P.LEAST_TERMS * units.rows, units.rows)
        self._weight = float(not form.is_restoration)  # of the objective
        self._proximity = (
            form.is_restoration * P.PROXIMITY * (form.costs @ form.start) / self._scales**2
        )
        self._jacobians = Declared(self._jacobian_of(self._latest), lower_only=False)
        self.iterations = self._improved_at = 0

    def solve(self, options: Mapping[str, Any]) -> Solution:
        budget, seconds = self._surrogate.problem.budget, self._first.seconds
        least = np.clip(self._state.goal.tol / 1000 / self._units.objective, *P.INNER_TOLERANCES)
        answer = run_lifted(self, self._units, {**tolerances(least), **options}, budget, seconds)
        with suppress(EvaluationError):
            self._consider(answer.x, answer.duals)
        if self._best.is_solved:
            return self._best
        if self._lowest_feasible and not self._form.is_elastic:
            return Solution(self._lowest_feasible, self._start.duals, is_feasible=True)
        if answer.is_infeasible:
            return Solution(self._latest, answer.duals, is_infeasible=True)
        return self._best

    @property
    def start(self) -> Start:
        x, duals = np.append(self._first.x, self._form.start), self._best.duals
        return Start(x, duals, self._lagrangian_gradient(self._first, duals))

    @property
    def is_done(self) -> bool:
        """Past the goal it aims at the user's `tol`, if this may be the last step."""
        best, idle = self._best, self.iterations - self._improved_at
        if best.error > self._goal:
            return idle > P.INNER_PATIENCE
        gain = abs(best.estimate.value - self._first.value) / self._units.objective
        if self._form.is_elastic or gain > P.LAST_GAIN:
            return True
        return best.raw_error <= self._state.goal.tol / P.TOL_MARGIN or idle > P.GRACE

    @property
    def jacobian_entries(self) -> tuple[Ints, Ints]:
        (rows, columns), slacks = self._jacobians.coordinates, self._form.matrix.pattern
        return np.append(rows, slacks.rows), np.append(columns, self._n + slacks.indices)

    def objective(self, x: Floats) -> float:
        here, step = self._at(x), x[: self._n] - self._first.x
        cost = float(self._form.costs @ x[self._n :] + self._proximity @ step**2 / 2)
        return self._weight * (here.value - self._first.value) + cost

    def gradient(self, x: Floats) -> Floats:
        here = self._at(x)
        by_x = self._weight * here.gradient + self._proximity * (here.x - self._first.x)
        return np.append(by_x, self._form.costs)

    def constraints(self, x: Floats) -> Floats:
        return self._at(x).point.constraints + self._form.matrix.dot(x[self._n :])

    def jacobian(self, x: Floats) -> Floats:
        entries = self._jacobians.entries(self._jacobian_of(self._at(x)))
        return np.append(entries, self._form.matrix.data)

    def curvature(self, x: Floats) -> Curvature:
        return self._lagrangian_hessian(x, -self._start.duals, 1.0)

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Curvature:
        """Asked for once at each iterate: the only sight that we get of its multipliers."""
        self._consider(x, -multipliers / weight if weight > 0 else 0 * multipliers)
        return self._lagrangian_hessian(x, multipliers, weight)

    def _at(self, x: Floats) -> Estimate:
        x = np.clip(x, self.bounds.lower, self.bounds.upper)[: self._n]
        if not np.array_equal(x, self._latest.x):
            if not np.isfinite(x).all():
                raise EvaluationError("the step overflows")
            self._latest = self._surrogate.at(x)
        return self._latest

    def _consider(self, x: Floats, duals: Floats) -> None:
        """Keep the best iterate: by its scaled error down to the goal, and then by the user's."""
        (new, violation), best, goal = self._measure(x, duals), self._best, self._goal
        estimate, lowest, tol = new.estimate, self._lowest_feasible, self._state.goal.tol
        if is_lowest := violation <= P.NEARLY_FEASIBLE and (
            not lowest or estimate.value < lowest.value
        ):
            self._lowest_feasible = estimate
        if best.error <= goal:
            has_improved = new.raw_error < best.raw_error / 2
        else:
            has_improved = is_lowest or new.error < 0.99 * best.error
        self._improved_at = self.iterations if has_improved else self._improved_at
        self._best = min(
            new, best, key=lambda s: (max(s.error, goal), s.raw_error / tol + s.error / goal)
        )
        self.iterations += 1

    def _measure(self, x: Floats, duals: Floats) -> tuple[Solution, float]:
        """The iterate, and its scaled violation."""
        estimate, units = self._at(x), self._units
        if not (estimate.gradient.any() or self._form.is_elastic):  # any feasible point will do
            duals = 0 * duals
        x = np.clip(x, self.bounds.lower, self.bounds.upper)
        gradient = self._lagrangian_gradient(estimate, duals)
        found = Conditions(x, gradient, self.constraints(x), duals, self.bounds)
        violation = float((found.violations / self._terms).max())
        # As in Ipopt, large multipliers loosen the test.
        largest = (np.abs(duals) * units.rows).max() / units.objective
        size = units.objective * np.clip(largest / P.LARGE_MULTIPLIER, 1, P.WILD_MULTIPLIER)
        error = max(found.stationarity(units.variables, units.rows) / size, violation)
        raw_error = max(found.optimality(), found.violations.max())
        gap = found.duality_gap(units.variables, units.rows)
        return Solution(estimate, duals, error, raw_error, gap), violation

    def _lagrangian_gradient(self, estimate: Estimate, duals: Floats) -> Floats:
        by_x = estimate.adjoints(np.append(self._weight, -duals)).gradient
        by_slacks = self._form.costs - self._form.matrix.transposed_dot(duals)
        return np.append(by_x + self._proximity * (estimate.x - self._first.x), by_slacks)

    def _lagrangian_hessian(self, x: Floats, multipliers: Floats, weight: float) -> Curvature:
        here = self._at(x)
        # Where the Lagrangian is flat, rounding alone would throw a variable far away.
        squares = self._scales**2 + (here.x - self._first.x) ** 2
        added = diagonal(weight * (P.DAMPING * self._units.objective / squares + self._proximity))
        adjoints = here.adjoints(np.append(weight * self._weight, multipliers))
        return total([here.hessian(adjoints), Curvature(added)])

    def _jacobian_of(self, estimate: Estimate) -> Sparse:
        return self._surrogate.constraint_rows @ estimate.point.jacobian()
