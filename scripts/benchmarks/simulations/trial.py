"""One solver's attempt at a task: the case in the chosen units, and the judge of its points."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, LinearConstraint

from scripts.benchmarks.simulations.boxes import Box, Budget, Outputs, dense
from scripts.benchmarks.simulations.cases.numerics import Array, Model
from scripts.benchmarks.simulations.cases.statement import Entry, Known, Typical
from scripts.benchmarks.simulations.catalogue import Problem
from scripts.benchmarks.simulations.conditions import MANY_INPUTS, Family, Regime, Units

OWN_SECONDS = 60.0  # of CPU time outside the simulations
_POINTS_WITH_DERIVATIVES, _POINTS_WITHOUT = 600, 3000
_FEASIBLE = 1e-5  # of a variable's or a constraint's typical size
_CERTIFIED = 1e-4  # the relative error allowed in each of NIST's parameters
_SIGNAL = 10.0  # the typical size of what a residual measures, in standard deviations


@dataclass(frozen=True)
class Rows:
    """A vector constraint, low <= fun(x) <= high. Solvers call the box in its place, if any."""

    low: Array
    high: Array
    size: Array
    fun: Model
    jac: Model
    hess: Callable[[Array, Array], Any] | None
    box: Box | None

    @property
    def is_linear(self) -> bool:
        return not (self.hess or self.box)


class Trial:
    """Its points are in its own units: x * x_units is the point in the case's."""

    def __init__(
        self,
        problem: Problem,
        regime: Regime = Regime.EXACT,
        start: int = 0,
        units: Units = Units.NATURAL,
        target: float | None = None,
    ) -> None:
        self.problem, self.regime, self.start, self.target = problem, regime, start, target
        self.cost: int | None = None  # the count at which the first good point was simulated
        points = _POINTS_WITH_DERIVATIVES if regime.has_derivatives else _POINTS_WITHOUT
        self.budget = Budget(points, OWN_SECONDS)

        case, self.n = problem.case, len(problem.case["x0"])
        self._typical = (problem.typical or Typical(1.0))._replace(x=problem.typical_x(start))
        self.x_units, self.f_unit, row_units = self._choose_units(units)
        bounds = case["bounds"] or Bounds(-np.inf, np.inf)
        self.lower, self.upper = bounds.lb / self.x_units, bounds.ub / self.x_units
        self.x0 = np.clip(problem.x0(start) / self.x_units, self.lower, self.upper)

        self.known = self._known(case["fun"], case["jac"], case["hess"]) if case["fun"] else None
        self.unknown = [self._box(entry, self.f_unit, 0.0) for entry in case["unknown"]]
        self.residuals = [self._box(e, self.f_unit**0.5, _SIGNAL) for e in case["residuals"]]
        described = zip(case["constraints"], self._typical.constraints, row_units, strict=True)
        self.constraints = [self._rows(*description) for description in described]
        self.boxes = self.unknown + self.residuals + [c.box for c in self.constraints if c.box]
        self.low = np.concatenate([[], *(rows.low for rows in self.constraints)])
        self.high = np.concatenate([[], *(rows.high for rows in self.constraints)])
        self._sizes = np.concatenate([[], *(rows.size for rows in self.constraints)])

    @property
    def family(self) -> Family:
        if self.problem.certified is not None:
            return Family.NIST
        if self.residuals:
            return Family.FIT
        inputs = max(len(box.variables) for box in self.boxes)
        return Family.MANY if inputs >= MANY_INPUTS else Family.FEW

    @property
    def points(self) -> int:
        """The most distinct arguments that any one box has been given."""
        return max(box.points for box in self.boxes)

    def evaluate(
        self, x: Array, call: Callable[[Box, Array], Outputs] = Box.__call__
    ) -> tuple[float, Array]:
        """The whole objective, and all the constraints."""

        def values(box: Box) -> Array:
            return call(box, x[box.variables])[0]

        f = self.known.fun(x) if self.known else 0.0
        f += sum(values(box)[0] for box in self.unknown)
        f += sum((values(box) ** 2).sum() / 2 for box in self.residuals)
        parts = [values(rows.box) if rows.box else rows.fun(x) for rows in self.constraints]
        return float(f), np.concatenate([[], *map(np.atleast_1d, parts)])

    def objective(self, x: Array) -> float:
        """Without noise and in natural units; infinite where x is infeasible or a box fails."""
        try:
            f, c = self.evaluate(np.asarray(x, float), Box.exact)
        except ArithmeticError:
            return np.inf
        outside = np.maximum(self.lower - x, x - self.upper) * self.x_units / self._typical.x
        excess = np.maximum(self.low - c, c - self.high) / self._sizes
        is_feasible = np.concatenate([outside, excess]).max() <= _FEASIBLE
        return f * self.f_unit if is_feasible and np.isfinite(f) else np.inf

    def is_good(self, x: Array) -> bool:
        if self.problem.certified is not None:
            return bool(abs(x * self.x_units / self.problem.certified - 1).max() <= _CERTIFIED)
        return bool(self.objective(x) <= self.target)

    def visit(self, x: Array) -> None:
        """Set the cost at a solver's first good point. A trial without a target has no cost."""
        if self.target is not None and self.cost is None and self.is_good(x):
            self.cost = max(box.number_of(x[box.variables]) for box in self.boxes)

    def _choose_units(self, units: Units) -> tuple[Array, float, list[ArrayLike]]:
        """Of the variables, the objective and each constraint."""
        typical, ones = self._typical, np.ones(self.n)
        if units is Units.EXPERT:
            return typical.x, typical.objective, list(typical.constraints)
        if units is Units.NATURAL:
            return ones, 1.0, [1.0 for _ in typical.constraints]
        seed = zlib.crc32(self.problem.name.encode())
        random = np.random.default_rng(seed + self.start * (self.problem.certified is None))
        n_units = self.n if self.n < MANY_INPUTS else 1  # a field has one unit
        x_units, f_unit = ones * 10 ** random.uniform(-5, 5, n_units), 10 ** random.uniform(-6, 6)
        return x_units, f_unit, [10 ** random.uniform(-4, 4) for _ in typical.constraints]

    def _known(self, fun: Model, jac: Model, hess: Model) -> Known:
        x_units, f_unit = self.x_units, self.f_unit
        return Known(
            lambda x: fun(x * x_units) / f_unit,
            lambda x: jac(x * x_units) * x_units / f_unit,
            lambda x: self._rescaled(hess(x * x_units)) / f_unit,
        )

    def _rescaled(self, hessian: Any) -> Any:
        if (self.x_units == self.x_units[0]).all():
            return hessian * self.x_units[0] ** 2  # which keeps a sparse one sparse
        return dense(hessian) * np.outer(self.x_units, self.x_units)

    def _box(self, entry: Entry, output_units: ArrayLike, size: ArrayLike) -> Box:
        variables = np.asarray(entry.get("variables", range(self.n)))
        return Box(
            entry["fun"],
            variables,
            input_units=self.x_units[variables],
            output_units=output_units,
            size=size,
            regime=self.regime,
            budget=self.budget,
        )

    def _rows(self, given: Any, size: ArrayLike, units: ArrayLike) -> Rows:
        x_units, variables = self.x_units, range(self.n)
        if isinstance(given, dict):
            fun, jac, variables = given["fun"], given["jac"], given.get("variables", variables)
            low, high = 0, 0 if given["type"] == "eq" else np.inf
        elif isinstance(given, LinearConstraint):
            fun, jac, low, high = (lambda x: given.A @ x), (lambda x: given.A), given.lb, given.ub
        else:
            fun, jac, low, high = given.fun, given.jac, given.lb, given.ub
        ones = np.ones(np.size(fun(self.problem.case["x0"][variables])))
        size, units = size * ones, units * ones

        def hess(x: Array, weights: Array) -> Any:
            return self._rescaled(given.hess(x * x_units, weights / units))

        has_hessian = callable(getattr(given, "hess", None))
        is_known = has_hessian or isinstance(given, LinearConstraint)
        entry = {"fun": lambda z: (fun(z), jac(z)), "variables": variables}
        return Rows(
            low / units,
            high / units,
            size / units,
            fun=lambda x: fun(x * x_units) / units,
            jac=lambda x: dense(jac(x * x_units)) * x_units / units[:, None],
            hess=hess if has_hessian else None,
            box=None if is_known else self._box(entry, units, size),
        )
