"""sbfgs and its peers. Each returns the points that it simulated, or infinity if it failed.

sbfgs runs with its defaults until it stops itself. A peer is stopped at the first point that
passes the referee's test, so it never pays for noticing that it has converged.
"""

import math
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import pounce
import pyomo.environ as pyo
from scipy.optimize import Bounds, minimize

from models.power_grid.referee import TOLERANCE

_MAX_ITERATIONS = 1000

_LONG_MEMORY = {"limited_memory_max_history": 50}
_LBFGS_SETTINGS = {
    "default": {},
    "30 pairs": {"limited_memory_max_history": 30},
    "50 pairs, warm": _LONG_MEMORY | {"bound_push": 1e-6, "bound_frac": 1e-6, "mu_init": 1e-3},
    "50 pairs, SR1": _LONG_MEMORY | {"limited_memory_update_type": "sr1"},
}
# SLSQP starts from a unit Hessian, so the objective's scale is its one setting that matters.
_SLSQP_SETTINGS = {f"scale {scale}": {"scale": scale} for scale in (0.3, 1, 3, 10)}


def run_sbfgs(referee, budget):
    options = {"tol": TOLERANCE, "max_evals": budget}
    pyo.SolverFactory("sbfgs").solve(referee.model, options=options)
    points = referee.points
    return points if referee.is_solved(referee.x) else math.inf


def run_lbfgs(referee, budget, **settings):
    watch, start = _Watch(referee, budget), referee.x
    # A point without symmetries shows the Jacobian's whole pattern.
    pattern = referee.jacobian(start + np.random.default_rng(0).random(len(start))).nonzero()
    callbacks = SimpleNamespace(
        objective=watch.objective,
        gradient=referee.gradient,
        constraints=referee.constraints,
        jacobian=lambda x: referee.jacobian(x)[pattern],
        jacobianstructure=lambda: pattern,
        intermediate=lambda **_: not watch.is_over,
    )
    ranges = referee.lower, referee.upper, referee.row_lower, referee.row_upper
    problem = pounce.Problem(len(start), len(referee.row_lower), callbacks, *ranges)
    unstopped = {"tol": 1e-14, "mu_min": 1e-15, "acceptable_iter": 0, "max_iter": _MAX_ITERATIONS}
    lbfgs = {"hessian_approximation": "limited-memory", "mu_strategy": "adaptive", "print_level": 0}
    for keyword, value in (lbfgs | unstopped | settings).items():
        problem.add_option(keyword, value)
    problem.solve(start)
    return watch.points_to_solve


def run_slsqp(referee, budget, scale):
    watch = _Watch(referee, budget)
    is_equality = referee.row_lower == referee.row_upper

    def slacks(kind, rows):  # no row has a lower limit alone
        return {
            "type": kind,
            "fun": lambda x: (referee.row_upper - referee.constraints(x))[rows],
            "jac": lambda x: -referee.jacobian(x)[rows],
        }

    def objective(x):
        if watch.is_over:
            raise StopIteration
        return scale * watch.objective(x)

    with suppress(StopIteration):
        minimize(
            objective,
            referee.x,
            jac=lambda x: scale * referee.gradient(x),
            method="SLSQP",
            bounds=Bounds(referee.lower, referee.upper),
            constraints=[slacks("eq", is_equality), slacks("ineq", ~is_equality)],
            options={"ftol": 1e-15, "maxiter": _MAX_ITERATIONS},
        )
    return watch.points_to_solve


PEERS = {"POUNCE": (run_lbfgs, _LBFGS_SETTINGS), "SLSQP": (run_slsqp, _SLSQP_SETTINGS)}


class _Watch:
    """Tests each point that a peer tries, whether or not the peer goes on to accept it."""

    def __init__(self, referee, budget):
        self._referee, self._budget = referee, budget
        self.points_to_solve = math.inf

    @property
    def is_over(self):
        return self.points_to_solve < math.inf or self._referee.points >= self._budget

    def objective(self, x):
        value = self._referee.objective(x)
        if self._referee.is_solved(x):
            self.points_to_solve = min(self.points_to_solve, self._referee.points)
        return value
