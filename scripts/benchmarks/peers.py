"""Other solvers, with their own stopping tests replaced by ours wherever that can be done."""

import math
from types import SimpleNamespace
from typing import Any

import numpy as np
import pounce
import scipy.optimize

from sbfgs_cli.core.arrays import Floats
from scripts.benchmarks.optimality import TOLERANCE, Answer, stationarity
from scripts.benchmarks.whole import Whole

MAX_ITERATIONS = 3000  # as for method=auto
MEMORY = 30  # secant pairs

_POUNCE_OPTIONS = {"print_level": 0, "max_iter": MAX_ITERATIONS, "bound_relax_factor": 0.0}
# At a degenerate bound, our test needs a barrier parameter below POUNCE's usual floor.
_POUNCE_UNSTOPPED = {"tol": 1e-30, "compl_inf_tol": 1e-30, "mu_min": 1e-20, "acceptable_iter": 0}
# Its callback is not shown the multipliers, so under constraints it applies the test itself.
POUNCE_TESTS = dict.fromkeys(("tol", "dual_inf_tol", "constr_viol_tol", "compl_inf_tol"), TOLERANCE)
_POUNCE_ACCEPTABLE = {f"acceptable_{test}": 10 * TOLERANCE for test in POUNCE_TESTS}


class _Watch:
    """Counts the distinct points at which the objective is evaluated, and applies the test."""

    def __init__(self, whole: Whole) -> None:
        self._whole = whole
        self._points: set[int] = set()
        self._latest = whole.start, np.full(len(whole.start), math.inf)
        self.solution: Floats | None = None

    @property
    def evaluations(self) -> int:
        return len(self._points)

    def objective(self, x: Floats) -> float:
        self._points.add(hash(x.tobytes()))
        return self._whole.objective(x)

    def gradient(self, x: Floats) -> Floats:
        self._points.add(hash(x.tobytes()))
        self._latest = x.copy(), self._whole.gradient(x)
        return self._latest[1].copy()

    def has_converged(self) -> bool:
        """After an iteration, the latest gradient is that of the new iterate."""
        if stationarity(self._whole, *self._latest) <= TOLERANCE:
            self.solution = self._latest[0]
        return self.solution is not None


def run_scipy(method: str, whole: Whole) -> Answer:
    watch = _Watch(whole)

    def objective(x: Floats) -> float:
        # SciPy's line searches step back from infinity, but not from NaN.
        return math.inf if math.isnan(value := watch.objective(x)) else value

    def stop_if_converged(_: Floats) -> None:
        if watch.has_converged():
            raise StopIteration

    options: dict[str, Any] = {"maxiter": MAX_ITERATIONS, "gtol": 0}
    if is_limited := method == "L-BFGS-B":
        options |= {"ftol": 0, "maxcor": MEMORY, "maxls": 60, "maxfun": 100 * MAX_ITERATIONS}
    result = scipy.optimize.minimize(
        objective,
        whole.start,
        jac=watch.gradient,
        method=method,
        bounds=scipy.optimize.Bounds(whole.lower, whole.upper) if is_limited else None,
        callback=stop_if_converged,
        options=options,
    )
    has_converged = watch.solution is not None
    return Answer(
        x=watch.solution if has_converged else result.x,
        duals=np.zeros(0),
        bound_duals=np.zeros(len(result.x)),
        status="solved" if has_converged else result.message,
        claims_success=has_converged,
        evaluations=watch.evaluations,
        iterations=result.nit,
    )


def run_pounce(is_exact: bool, whole: Whole) -> Answer:
    watch, n_constraints = _Watch(whole), len(whole.constraint_lower)
    callbacks = SimpleNamespace(objective=watch.objective, gradient=watch.gradient)
    options: dict[str, Any] = dict(_POUNCE_OPTIONS)
    if n_constraints:
        callbacks.constraints, callbacks.jacobian = whole.constraints, whole.jacobian
        callbacks.jacobianstructure = whole.jacobianstructure
        options |= POUNCE_TESTS | _POUNCE_ACCEPTABLE
    else:
        callbacks.intermediate = lambda **_: not watch.has_converged()
        options |= _POUNCE_UNSTOPPED
    if is_exact:
        callbacks.hessian, callbacks.hessianstructure = whole.hessian, whole.hessianstructure
    else:
        options |= {"hessian_approximation": "limited-memory", "limited_memory_max_history": MEMORY}

    bounds = whole.lower, whole.upper, whole.constraint_lower, whole.constraint_upper
    problem = pounce.Problem(len(whole.start), n_constraints, callbacks, *bounds)
    for keyword, value in options.items():
        problem.add_option(keyword, value)
    x, info = problem.solve(whole.start)
    has_converged = watch.solution is not None
    return Answer(
        x=watch.solution if has_converged else x,
        duals=-whole.sense * info["mult_g"],
        bound_duals=whole.sense * (info["mult_x_L"] - info["mult_x_U"]),
        status="solved" if has_converged else info["status_msg"],
        claims_success=has_converged or info["status_msg"] == "Solve_Succeeded",
        evaluations=watch.evaluations,
        iterations=info["iter_count"],
    )
