"""sbfgs in the problem's natural units, and the peers in units in which each bound is -2 or 2."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from sbfgs_cli import minimize
from scripts.benchmarks.requirements import Package
from scripts.benchmarks.rough.problem import Problem
from scripts.benchmarks.rough.trial import Trial, merit
from scripts.benchmarks.simulations.cases.numerics import Array

# A peer's ending gets the code that sbfgs has for the like.
SUCCESS, OUT_OF_CALLS, FAILURE = 0, 401, 410

_SIDE = 2.0
_FIRST_STEP = 0.4  # a tenth of the bounds' width, which is NOMAD's default too
_NOMAD_CODES = {1: SUCCESS, 0: OUT_OF_CALLS, -2: OUT_OF_CALLS}  # by its `run_flag`


class Ending(NamedTuple):
    x: Array
    code: int


def _sbfgs(trial: Trial) -> Ending:
    problem = trial.problem
    result = minimize(
        x0=problem.start,
        bounds=scipy.optimize.Bounds(*problem.bounds.T),
        max_evals=trial.budget,
        **problem.for_sbfgs(trial.simulate),
    )
    return Ending(result.x, result.status)


def _nelder_mead(trial: Trial) -> Ending:
    problem = trial.problem
    z0, n = _scaled_start(problem), len(problem.start)

    def objective(z: Array) -> float:
        values = trial.for_peers(_natural(problem, z))
        return math.inf if values is None else merit(values)

    options = {"initial_simplex": z0 - _FIRST_STEP * np.eye(n + 1, n), "adaptive": True}
    result = scipy.optimize.minimize(
        objective, z0, method="Nelder-Mead", bounds=[(-_SIDE, _SIDE)] * n, options=options
    )
    return Ending(_natural(problem, result.x), SUCCESS if result.success else FAILURE)


def _nomad(trial: Trial) -> Ending:
    import PyNomad

    problem, n = trial.problem, len(trial.problem.start)
    errors: list[BaseException] = []

    def blackbox(point: Any) -> bool:
        """Exceptions cannot pass through NOMAD, so they wait until it returns."""
        z = np.array([point.get_coord(i) for i in range(n)])
        try:
            values = None if errors else trial.for_peers(_natural(problem, z))
        except BaseException as error:
            errors.append(error)
            return False
        if values is not None:
            point.setBBO(" ".join(map(str, values)).encode())
        return values is not None

    parameters = [
        f"BB_OUTPUT_TYPE OBJ{' PB' * problem.n_constraints}",
        f"MAX_BB_EVAL {trial.budget}",
        "DISPLAY_DEGREE 0",
    ]
    z0 = _scaled_start(problem).tolist()
    result = PyNomad.optimize(blackbox, z0, [-_SIDE] * n, [_SIDE] * n, parameters)
    if errors:
        raise errors[0]
    # `x_single_best` can be infeasible even though NOMAD has found a feasible point.
    z = np.array([*result["x_best_feas"], *result["x_best_infeas"], z0][0])
    return Ending(_natural(problem, z), _NOMAD_CODES.get(result["run_flag"], FAILURE))


def _scaled_start(problem: Problem) -> Array:
    lower, upper = problem.bounds.T
    return _SIDE * (2 * (problem.start - lower) / (upper - lower) - 1)


def _natural(problem: Problem, z: Array) -> Array:
    lower, upper = problem.bounds.T
    return lower + (upper - lower) * (z / _SIDE + 1) / 2


SOLVERS: dict[str, Callable[[Trial], Ending]] = {
    "sbfgs": _sbfgs,
    "nomad": _nomad,
    "nelder-mead": _nelder_mead,
}
NEEDS = {"nomad": Package("PyNomad", "bench-rough")}
