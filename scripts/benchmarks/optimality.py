"""Whether a solver's answer meets the conditions of optimality, whatever the solver says."""

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats
from scripts.benchmarks.judge import Truth
from scripts.benchmarks.whole import Whole

TOLERANCE = 1e-6  # at which every solver is asked to stop
KKT_TOLERANCE = 1e-4  # solvers measure constrained optimality in different ways


@dataclass(frozen=True, eq=False)
class Answer:
    """With AMPL's signs: gradient = Jacobian' duals + bound_duals."""

    x: Floats
    duals: Floats
    bound_duals: Floats
    status: str
    claims_success: bool
    evaluations: int
    iterations: int
    seconds: float | None = None  # of the CPU, if another process did the work


def truth_of(whole: Whole, answer: Answer) -> Truth:
    if len(whole.constraint_lower):
        error, tolerance = _kkt_error(whole, answer), KKT_TOLERANCE
    else:
        error, tolerance = stationarity(whole, answer.x, whole.gradient(answer.x)), TOLERANCE
    objective = whole.sense * whole.objective(answer.x)
    return Truth(objective, error, bool(error <= tolerance and np.isfinite(objective)))


def stationarity(whole: Whole, x: Floats, gradient: Floats) -> float:
    """The 2-norm of the projected gradient, which is large outside the bounds too."""
    return float(np.linalg.norm(np.clip(gradient, x - whole.upper, x - whole.lower)))


def _kkt_error(whole: Whole, answer: Answer) -> float:
    x, duals, bound_duals = answer.x, whole.sense * answer.duals, whole.sense * answer.bound_duals
    rows, columns = whole.jacobianstructure()
    balance = np.bincount(columns, whole.jacobian(x) * duals[rows], len(x)) + bound_duals
    errors = [
        np.linalg.norm(whole.gradient(x) - balance),
        _range_error(x, bound_duals, whole.lower, whole.upper),
        _range_error(whole.constraints(x), duals, whole.constraint_lower, whole.constraint_upper),
    ]
    return float(np.max(errors))


def _range_error(values: Floats, duals: Floats, lower: Floats, upper: Floats) -> float:
    """The worst violation, or multiplier that has no active bound on its side."""
    violations = np.maximum(lower - values, values - upper)
    slacks, sizes = np.abs(values - np.where(duals > 0, lower, upper)), np.abs(duals)
    # The product, except that a factor above 1 does not magnify the other.
    gaps = np.minimum(slacks, sizes) * np.minimum(np.maximum(slacks, sizes), 1)
    return float(np.maximum(violations, gaps).max())
