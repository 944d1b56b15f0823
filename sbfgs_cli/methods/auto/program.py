"""The surrogate as an ordinary nonlinear program, with its constraints hard or elastic."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import wraps
from typing import Any

import numpy as np

from sbfgs_cli.arrays import Floats, Ints
from sbfgs_cli.errors import EvaluationError
from sbfgs_cli.linalg.sparse import Pattern, Sparse, add
from sbfgs_cli.methods.auto.engine import run_engine
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import measure
from sbfgs_cli.problem.problem import Bounds

_MARGIN = 100  # the engine aims this far below the tolerance ...
_GRACE = 3  # ... for this many iterations after meeting it
_MAX_HESSIAN_ENTRIES = 10_000_000  # that multiplying out a low-rank part may add


@dataclass(frozen=True, eq=False)
class Solution:
    """The best point that the engine saw."""

    estimate: Estimate
    duals: Floats
    error: float
    is_infeasible: bool = False  # the engine's verdicts
    is_diverging: bool = False


class _PatternGrew(Exception):
    """A matrix has an entry of which the engine was not told."""


class _Declared:
    """The entries declared to the engine: all that a matrix has had so far."""

    def __init__(self, first: Sparse, lower_only: bool) -> None:
        self._lower_only = lower_only
        self._zeros = Sparse(first.pattern, np.zeros(first.pattern.size))

    @property
    def coordinates(self) -> tuple[Ints, Ints]:
        pattern = self._zeros.pattern
        return pattern.rows[self._kept(pattern)], pattern.indices[self._kept(pattern)]

    def entries(self, matrix: Sparse) -> Floats:
        declared = self._zeros.pattern
        if matrix.pattern is not declared:
            matrix = add([self._zeros, matrix])
            if matrix.pattern.size > declared.size:
                self._zeros = Sparse(matrix.pattern, np.zeros(matrix.pattern.size))
                raise _PatternGrew
        return matrix.data[self._kept(declared)]

    def _kept(self, pattern: Pattern) -> Ints | slice:
        if not self._lower_only:
            return slice(None)
        return pattern.plan("lower", lambda: np.flatnonzero(pattern.rows >= pattern.indices))


def _callback(size: Callable[[Program], int]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """No exception may cross the engine. NaN makes it shorten its step, until it can be stopped."""

    def decorate(method: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(method)
        def guarded(self: Program, *arguments: Any) -> Any:
            try:
                if self.raised is None:
                    return method(self, *arguments)
            except EvaluationError:
                pass
            except BaseException as error:
                self.raised = error
            return np.full(size(self), np.nan) if size(self) >= 0 else np.nan

        return guarded

    return decorate


class Program:
    """The public methods other than `solve` are cyipopt's interface.

    With `penalties`, each constraint has two more variables, which pay for missing it either way.
    """

    def __init__(
        self,
        surrogate: Surrogate,
        bounds: Bounds,
        tol: float,
        penalties: Floats | None = None,
        observe: Callable[[Estimate, Floats], None] | None = None,
    ) -> None:
        self._surrogate, self._tol, self._observe = surrogate, tol, observe
        self._n, m = len(bounds.lower), len(bounds.row_lower)
        below, above = (
            np.flatnonzero(np.isfinite(side) & (penalties is not None))
            for side in (bounds.row_lower, bounds.row_upper)
        )
        self._slack_rows = np.concatenate([below, above])
        self._slack_signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._slack_costs = np.zeros(0) if penalties is None else penalties[self._slack_rows]
        count = len(self._slack_rows)
        self.bounds = Bounds(
            np.append(bounds.lower, np.zeros(count)),
            np.append(bounds.upper, np.full(count, np.inf)),
            bounds.row_lower,
            bounds.row_upper,
        )
        self._constraint_rows = surrogate.constraint_rows
        self.raised: BaseException | None = None
        self._m = m

    def solve(self, start: Estimate, duals: Floats, options: Mapping[str, Any]) -> Solution:
        self._latest, self._best = start, Solution(start, duals, np.inf)
        self._iterations_within_tol = 0
        self._jacobians = _Declared(self._jacobian(start), lower_only=False)
        curvature = start.hessian(start.adjoints(np.append(1.0, -duals)))
        self._is_dense = (
            sum(int((p.basis.pattern.lengths.astype(float) ** 2).sum()) for p in curvature.low_rank)
            > _MAX_HESSIAN_ENTRIES
            and self._n**2 > _MAX_HESSIAN_ENTRIES
        )
        self._hessians = _Declared(
            curvature.sparse if self._is_dense else curvature.to_sparse(), lower_only=True
        )
        if self._is_dense:
            options = {**options, "hessian_approximation": "limited-memory"}
        while True:
            x = self._extended(self._latest)
            gradient = self._lagrangian_gradient(self._latest, duals)
            answer = run_engine(self, self.bounds, x, duals, gradient, options)
            raised, self.raised = self.raised, None
            if not isinstance(raised, _PatternGrew):
                break
        if raised:
            raise raised
        with suppress(EvaluationError):
            self._consider(answer.x, answer.duals)
        if answer.is_infeasible and self._best.error > self._tol:
            return Solution(self._latest, answer.duals, np.inf, is_infeasible=True)
        return replace(self._best, is_diverging=answer.is_diverging)

    @_callback(lambda self: -1)
    def objective(self, x: Floats) -> float:
        return self._at(x).value + float(self._slack_costs @ x[self._n :])

    @_callback(lambda self: len(self.bounds.lower))
    def gradient(self, x: Floats) -> Floats:
        return np.append(self._at(x).gradient, self._slack_costs)

    @_callback(lambda self: self._m)
    def constraints(self, x: Floats) -> Floats:
        slacks = np.bincount(self._slack_rows, self._slack_signs * x[self._n :], self._m)
        return self._at(x).point.constraints + slacks

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        rows, columns = self._jacobians.coordinates
        slacks = self._n + np.arange(len(self._slack_rows))
        return np.append(rows, self._slack_rows), np.append(columns, slacks)

    @_callback(lambda self: len(self.jacobianstructure()[0]))
    def jacobian(self, x: Floats) -> Floats:
        return np.append(self._jacobians.entries(self._jacobian(self._at(x))), self._slack_signs)

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._hessians.coordinates

    @_callback(lambda self: len(self.hessianstructure()[0]))
    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        """Asked for once at each iterate: the only sight that we get of its multipliers."""
        estimate = self._at(x)
        self._consider(x, -multipliers / weight if weight > 0 else np.zeros(self._m))
        curvature = estimate.hessian(estimate.adjoints(np.append(weight, multipliers)))
        return np.nan_to_num(self._hessians.entries(curvature.to_sparse()))

    def intermediate(self, *_: Any, **__: Any) -> bool:
        is_done = self._best.error <= self._tol / _MARGIN or self._iterations_within_tol > _GRACE
        return self.raised is None and not is_done

    def _at(self, x: Floats) -> Estimate:
        x = np.clip(x[: self._n], self.bounds.lower[: self._n], self.bounds.upper[: self._n])
        if not np.array_equal(x, self._latest.x):
            if not np.isfinite(x).all():
                raise EvaluationError("the step overflows")
            self._latest = self._surrogate.at(x)
        return self._latest

    def _consider(self, x: Floats, duals: Floats) -> None:
        estimate = self._at(x)
        x = np.clip(x, self.bounds.lower, self.bounds.upper)
        gradient = self._lagrangian_gradient(estimate, duals)
        error = measure(x, gradient, self.constraints(x), duals, self.bounds).error
        self._iterations_within_tol += min(error, self._best.error) <= self._tol
        if error <= self._best.error:
            self._best = Solution(estimate, duals, error)
        if self._observe:
            self._observe(estimate, duals)

    def _lagrangian_gradient(self, estimate: Estimate, duals: Floats) -> Floats:
        by_slacks = self._slack_costs - self._slack_signs * duals[self._slack_rows]
        return np.append(estimate.adjoints(np.append(1.0, -duals)).gradient, by_slacks)

    def _jacobian(self, estimate: Estimate) -> Sparse:
        return self._constraint_rows @ estimate.point.jacobian()

    def _extended(self, estimate: Estimate) -> Floats:
        """Its x, and the slacks that make it feasible."""
        rows, signs = self._slack_rows, self._slack_signs
        sides = np.where(signs > 0, self.bounds.row_lower[rows], self.bounds.row_upper[rows])
        slacks = np.maximum(0, signs * (sides - estimate.point.constraints[rows]))
        return np.append(estimate.x, slacks)
