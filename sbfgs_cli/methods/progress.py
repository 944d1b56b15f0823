"""The course of a solve: its iterates, the best of them, its history and its limits."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.result import Iteration, Listener
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.optimality import Iterate, assess, is_feasible_at_its_size, violations
from sbfgs_cli.problem.problem import Problem

_UNBOUNDED = 1e20  # times the size of the objective and its gradient at the start
# A deep objective alone proves little: exp(x) passes the floor at x = 47, and may turn at 60.
_FAR, _FLOOR_WHEN_FAR, _FLOOR_WHEN_NEAR = 1e19, 1e-5, 1e80
_FAR_WITH_CONSTRAINTS = 1e15  # much further out, x - y = 1 has no solution in floating point
_NEARLY_FEASIBLE = 10  # times tol
_WORST_NAMED = 3


@dataclass(frozen=True, eq=False)
class Settings:
    tol: float
    max_iter: int
    memory: int | None = None


class Progress:
    """Every method evaluates and reports through this, and ends by raising `Stop`."""

    def __init__(self, problem: Problem, settings: Settings, listeners: Sequence[Listener]) -> None:
        self.problem, self.settings = problem, settings
        self.history: list[Iteration] = []
        self.best: Iterate | None = None
        self._listeners = listeners
        self._first = (0.0, 0.0)  # the size of the objective and the optimality at the start

    @property
    def incumbent(self) -> Iterate:
        """The best iterate, once the start is evaluated."""
        assert self.best, "the start comes first"
        return self.best

    def evaluate(self, x: Floats, duals: Floats | None = None) -> Iterate:
        problem = self.problem
        problem.budget.begin_point(is_costly=bool(problem.stages))
        return self.consider(assess(problem.at(x), duals))

    def consider(self, iterate: Iterate) -> Iterate:
        """Remember the iterate if it is the best so far."""
        if self.best is None:
            self.problem.budget.has_point = True
            self._first = abs(iterate.objective), iterate.optimality
        if self.best is None or iterate.is_better_than(self.best, self.settings.tol):
            self.best = iterate
        return iterate

    def record(self, iterate: Iterate, **step: Any) -> None:
        """Add a line to the history. `step` has further fields of `Iteration`."""
        budget = self.problem.budget
        line = Iteration(
            number=len(self.history),
            objective=self.problem.sense * iterate.objective + 0.0,
            optimality=iterate.optimality,
            infeasibility=iterate.infeasibility,
            evaluations=budget.evaluations,
            unknown_evaluations=budget.unknown_evaluations,
            seconds=budget.seconds,
            **step,
        )
        self.history.append(line)
        try:
            for listener in self._listeners:
                listener.iterated(line, iterate.x)
        except StopIteration:
            raise Stop(Status.INTERRUPTED, "the callback raised StopIteration") from None

    def is_solved(self, iterate: Iterate) -> bool:
        return iterate.error <= self.settings.tol

    def finish(self, iterate: Iterate) -> NoReturn:
        assert self.is_solved(iterate), "success needs a point that meets the tolerance"
        self.best = iterate
        raise Stop(Status.SOLVED)

    @property
    def has_iterations_left(self) -> bool:
        return len(self.history) <= self.settings.max_iter

    def check_limits(self, iterate: Iterate) -> None:
        """To be called before each iteration."""
        self.check_bounded(iterate)
        if not self.has_iterations_left:
            raise Stop(Status.ITERATION_LIMIT, f"max_iter={self.settings.max_iter}")
        self.problem.budget.checkpoint()

    def check_bounded(self, iterate: Iterate) -> None:
        """A vast decrease is unbounded if no bound lies ahead of its steepest variable."""
        if not self.has_diverged(iterate.x, iterate.objective) or not iterate.error:
            return
        if not (self.has_been_feasible and is_feasible_at_its_size(iterate.point)):
            return
        slope = iterate.objective_gradient * np.maximum(1, np.abs(iterate.x))
        steepest = int(np.argmax(np.abs(slope)))
        ahead = self.problem.bounds.upper if slope[steepest] < 0 else self.problem.bounds.lower
        if math.isinf(ahead[steepest]):
            self.best = iterate
            value = self.problem.sense * iterate.objective
            raise Stop(Status.UNBOUNDED, f"it passed {value:.3g} and is still improving")

    def has_diverged(self, x: Floats, objective: float) -> bool:
        far = _FAR_WITH_CONSTRAINTS if self.problem.n_constraints else _FAR
        is_far = np.abs(x).max(initial=0.0) >= far
        return objective < self.floor * (_FLOOR_WHEN_FAR if is_far else _FLOOR_WHEN_NEAR)

    @property
    def has_been_feasible(self) -> bool:
        return self._is_nearly_feasible(self.incumbent)

    def _is_nearly_feasible(self, iterate: Iterate) -> bool:
        return iterate.infeasibility <= max(_NEARLY_FEASIBLE * self.settings.tol, 1e-8)

    def check_feasible(self, least: Iterate) -> None:
        """End as infeasible if this point, whose violation no step lowers, clearly violates."""
        problem, tol = self.problem, self.settings.tol
        if self._is_nearly_feasible(least) or self.has_been_feasible:
            return
        missed = violations(least.point.constraints, problem.bounds)
        worst = [row for row in np.argsort(-missed)[:_WORST_NAMED].tolist() if missed[row] > tol]
        named = ", ".join(f"{problem.names.constraint(row)} by {missed[row]:.3g}" for row in worst)
        self.best = assess(least.point)
        raise Stop(
            Status.INFEASIBLE, f"no nearby point meets the constraints; most violated: {named}"
        )

    @property
    def floor(self) -> float:
        """The objective below which a problem may be unbounded."""
        return -_UNBOUNDED * max(1.0, *self._first)

    def stall(self, cause: str, closest: Iterate | None = None) -> NoReturn:
        """End because no step helps. Near a solution, that is most likely rounding or noise."""
        best, tol = closest or self.incumbent, self.settings.tol
        if self.is_solved(best):
            self.finish(best)
        scale = min(self._first[1], max(1.0, abs(best.objective)))
        is_near = best.optimality <= max(100 * tol, 1e-3 * scale)
        is_near &= best.infeasibility <= max(_NEARLY_FEASIBLE * tol, 1e-6)
        if is_near:
            self.best = best
        reason = f"{cause}; optimality reached {best.error:.2e}, with tol={tol:g}"
        if not is_near and self.problem.is_costly:
            reason += "; a black box's gradient may be wrong: try check_gradients=1"
        raise Stop(Status.STALLED if is_near else Status.NO_PROGRESS, reason)
