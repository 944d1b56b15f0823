"""A log-transmissivity field with two inclusions, under a smoothed total-variation prior."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.design._aquifer import (
    CELLS,
    EAST,
    EDGES,
    MEAN,
    NORTH,
    misfit_for,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case, Known, Typical, problem

TYPICAL = Typical(1.0, 1e3)
WEIGHT, SMOOTHING, PULL = 1.0, 0.02, 0.05


def prior(m: Array) -> float:
    jumps = np.hypot(EDGES @ m, SMOOTHING) - SMOOTHING
    return WEIGHT * jumps.sum() + PULL * ((m - MEAN) ** 2).sum() / 2


def prior_gradient(m: Array) -> Array:
    jumps = EDGES @ m
    return WEIGHT * EDGES.T @ (jumps / np.hypot(jumps, SMOOTHING)) + PULL * (m - MEAN)


def prior_hessian(m: Array) -> sp.sparray:
    weights = WEIGHT * SMOOTHING**2 / np.hypot(EDGES @ m, SMOOTHING) ** 3
    return EDGES.T @ sp.diags_array(weights) @ EDGES + PULL * sp.eye_array(CELLS)


def case() -> Case:
    gravel = np.hypot(EAST - 0.35, NORTH - 0.6) < 0.2
    clay = (abs(EAST - 0.7) < 0.15) & (abs(NORTH - 0.3) < 0.15)
    misfit = misfit_for(MEAN + 1.2 * gravel - 1.0 * clay)
    bounds = Bounds(np.full(CELLS, MEAN - 5), np.full(CELLS, MEAN + 5))
    return problem(
        np.full(CELLS, MEAN), Known(prior, prior_gradient, prior_hessian), [misfit], bounds
    )
