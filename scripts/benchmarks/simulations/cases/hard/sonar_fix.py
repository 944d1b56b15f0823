"""A fit with large residuals: a diver's place (m), from ranges that a late clock cut short.

The residuals' own curvature exceeds J'J in depth, so full Gauss-Newton steps diverge.
"""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case, Typical

BEACONS = np.random.default_rng(28).uniform([0, 0, 0], [400, 250, 120], (10, 3)).T  # m
SIGMA, SHORTFALL = 1.5, 45.0  # m
TYPICAL = Typical(100.0)


def ranges(p: Array) -> Array:
    return np.sqrt(((against(BEACONS, p) - p[:, None]) ** 2).sum(axis=0))


def case() -> Case:
    data = observe(ranges, [240, 100, 20], SIGMA, seed=28) - SHORTFALL
    return calibration([100, 180, 5], residuals=[gaussian_misfit(ranges, data, SIGMA)])
