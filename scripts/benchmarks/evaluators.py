"""The built-in evaluator's time over that of bare calls of ASL."""

import itertools
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.evaluators.asl.library import find_library
from sbfgs_cli.algebra.evaluators.builtin.evaluator import NumpyEvaluator
from sbfgs_cli.algebra.model import Model
from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Refusal
from scripts.benchmarks.forking import Lost, run_forked
from scripts.benchmarks.problems import Problem
from scripts.benchmarks.tables import geometric_mean, markdown

_SECONDS_PER_PROBLEM = 0.2  # for each evaluator
_FEWEST_REPEATS = 3

# First derivatives with the values at a new point, and then the Lagrangian's Hessian there.
Steps = tuple[Callable[[Floats], object], Callable[[Floats], object]]


def asl_library() -> Path:
    if library := find_library():
        return library
    raise Refusal("this needs PyNumero's ASL library: run `sbfgs --install-asl`")


def compare_evaluators(problems: Sequence[Problem], cap: float) -> str:
    asl_library()
    rows, ratios = [], []
    for problem, times in run_forked(_measure, problems, 1, cap):
        if isinstance(times, Lost):
            rows.append([problem.name, problem.n_variables, times.reason, "", "", ""])
            continue
        ours, asl = times
        ratios.append(ours / asl)
        in_milliseconds = (f"{1e3 * seconds:.3g}" for seconds in asl)
        rows.append([problem.name, problem.n_variables, *in_milliseconds, *ratios[-1].tolist()])
    means = (geometric_mean(ratio[step] for ratio in ratios) for step in range(2))
    header = ["Problem", "n", "ASL gradient (ms)", "ASL Hessian (ms)", "Gradient", "Hessian"]
    return markdown(header, [*rows, ["Geometric mean", "", "", "", *means]])


def _measure(problem: Problem) -> tuple[Floats, Floats]:
    model = analyse(problem.model(), [], None).model
    return _best_times(_builtin(model), model), _best_times(_asl(problem, model), model)


def _best_times(steps: Steps, model: Model) -> Floats:
    """The least of several, which leaves out both noise and what is planned on the first call."""
    random, best = np.random.default_rng(0), np.full(len(steps), np.inf)
    deadline = time.process_time() + _SECONDS_PER_PROBLEM
    for repeat in itertools.count():
        if repeat >= _FEWEST_REPEATS and time.process_time() > deadline:
            break
        # ASL skips the work at a point that it has just seen.
        x = np.clip(model.start, model.lower, model.upper) + 1e-6 * random.random(len(model.start))
        for index, step in enumerate(steps):
            started = time.perf_counter()
            step(x)
            best[index] = min(best[index], time.perf_counter() - started)
    return best


def _builtin(model: Model) -> Steps:
    evaluator, weights = NumpyEvaluator(model.expressions), np.ones(model.expressions.n_rows)
    point = None

    def differentiate(x: Floats) -> object:
        nonlocal point
        point = evaluator.at(x)
        return point.jacobian() if model.n_constraints else point.gradient(weights)

    return differentiate, lambda _: point.hessian(weights)


def _asl(problem: Problem, model: Model) -> Steps:
    from pyomo.contrib.pynumero.asl import AmplInterface

    AmplInterface.libname = str(asl_library())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        path.write_text(problem.text())
        asl = AmplInterface(str(path))
    gradient, values = np.zeros(model.n_variables), np.zeros(model.n_constraints)
    jacobian, hessian = np.zeros(asl.get_nnz_jac_g()), np.zeros(asl.get_nnz_hessian_lag())
    weights = np.ones(model.n_constraints)

    def differentiate(x: Floats) -> None:
        asl.eval_f(x)
        asl.eval_deriv_f(x, gradient)
        if model.n_constraints:
            asl.eval_g(x, values)
            asl.eval_jac_g(x, jacobian)

    return differentiate, lambda x: asl.eval_hes_lag(x, weights, hessian)
