"""A smooth log-transmissivity field from pumping tests, with an H1 prior."""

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
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem, quadratic

TYPICAL = Typical(1.0, 1e3)


def case() -> Case:
    truth = MEAN + np.sin(5 * EAST) * np.cos(4 * NORTH) + 0.5 * np.sin(7 * NORTH * EAST)
    prior = 10 * (EDGES.T @ EDGES + 10 / CELLS * sp.eye_array(CELLS))
    bounds = Bounds(np.full(CELLS, MEAN - 5), np.full(CELLS, MEAN + 5))
    return problem(np.full(CELLS, MEAN), quadratic(prior, MEAN), [misfit_for(truth)], bounds)
