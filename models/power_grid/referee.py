"""Counts simulations and tests optimality in one way for all solvers, with no code of sbfgs."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.calculus.derivatives import Modes, differentiate
from scipy.optimize import lsq_linear

from models.power_grid.model import build_economic, build_secure
from models.power_grid.swing import Contingency

TOLERANCE = 1e-6
STARTS = "flat", "economic"


class Referee:
    """A fresh model, and the same as arrays: the least objective(x) with constraints(x) in range.

    Its derivatives are Pyomo's own, and its methods have the names that cyipopt gives them.
    """

    def __init__(self, load_level, start):
        self._simulated = set()
        self.model = build_secure(load_level, self._counted_contingency)
        self._variables = _free_variables(self.model)
        self._rows = [*self.model.component_data_objects(pyo.Constraint)]
        self.lower, self.upper = _ranges(self._variables)
        self.row_lower, self.row_upper = _ranges(self._rows)
        if start == "economic":
            self._move_to(_economic_dispatch(load_level))

    @property
    def points(self):
        """The distinct inputs at which the contingencies were simulated."""
        return len(self._simulated)

    @property
    def x(self):
        return np.array([variable.value for variable in self._variables])

    def objective(self, x):
        self._move_to(x)
        return self.model.cost()

    def gradient(self, x):
        self._move_to(x)
        return self._differentiate(self.model.cost.expr)

    def constraints(self, x):
        self._move_to(x)
        return np.array([pyo.value(row.body) for row in self._rows])

    def jacobian(self, x):
        self._move_to(x)
        return np.array([self._differentiate(row.body) for row in self._rows])

    def is_solved(self, x):
        """Whether x meets the KKT conditions, with the multipliers that suit it best."""
        values = np.concatenate([x, self.constraints(x)])
        lower, upper = np.r_[self.lower, self.row_lower], np.r_[self.upper, self.row_upper]
        slacks = np.concatenate([values - lower, upper - values])
        if not slacks.min() >= -TOLERANCE:
            return False
        normals = np.vstack([np.eye(len(x)), self.jacobian(x)])
        normals = np.vstack([normals, -normals])
        # An equality needs only one of its sides, with a multiplier of either sign.
        is_equality = np.tile(lower == upper, 2)
        is_kept = np.isfinite(slacks) & np.r_[np.full(len(values), True), lower != upper]
        gaps = np.where(is_equality, 0, slacks)[is_kept]
        # The residual is the Lagrangian's gradient, then each multiplier times its slack.
        fit = lsq_linear(
            np.vstack([normals[is_kept].T, np.diag(gaps)]),
            np.concatenate([self.gradient(x), np.zeros(len(gaps))]),
            bounds=(np.where(is_equality, -np.inf, 0)[is_kept], np.inf),
            method="bvls",
            tol=1e-14,
        )
        return bool(np.linalg.norm(fit.fun) <= TOLERANCE)

    def _counted_contingency(self, *description):
        simulate = cache(Contingency(*description).instability)

        def instability(inputs, fgh, fixed):
            self._simulated.add(tuple(inputs))
            value, gradient, hessian = simulate(tuple(inputs))
            return value, gradient.copy(), hessian  # Pyomo appends to the gradient

        return SimpleNamespace(instability=instability)

    def _move_to(self, x):
        for variable, value in zip(self._variables, x, strict=True):
            variable.set_value(float(value), skip_validation=True)

    def _differentiate(self, expression):
        slopes = differentiate(expression, wrt_list=self._variables, mode=Modes.reverse_numeric)
        return np.array(slopes, float)


@cache
def _economic_dispatch(load_level):
    model = build_economic(load_level)
    pyo.assert_optimal_termination(pyo.SolverFactory("sbfgs").solve(model))
    return [variable.value for variable in _free_variables(model)]


def _free_variables(model):
    return [variable for variable in model.component_data_objects(pyo.Var) if not variable.fixed]


def _ranges(components):
    lower = [-np.inf if each.lb is None else each.lb for each in components]
    upper = [np.inf if each.ub is None else each.ub for each in components]
    return np.array(lower, float), np.array(upper, float)
