"""A box that fails: an electrostatic actuator has no equilibrium (NaN) beyond its pull-in."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

VOLTS = np.linspace(2, 14.2, 20)
PLATE = 8.854e-12 * 1e-7  # F m: the permittivity times the area
SIGMA = 2e-16  # F


def capacitances(p: Array) -> Array:
    stiffness, gap, trapped, stray = p  # N/m, m, V, F
    load = PLATE * (against(VOLTS, p) - trapped) ** 2 / (2 * stiffness * gap**3)
    is_stable = load.real < 4 / 27
    # The travel u, as a share of the gap, is the least root of u (1 - u)² = load.
    travel = 4 / 3 * np.sin(np.arcsin(np.sqrt(27 / 4 * load)) / 3) ** 2
    return (PLATE / (gap * (1 - travel)) + stray) * np.where(is_stable, 1, np.nan)


def case() -> Case:
    data = observe(capacitances, [72, 2e-6, 0.4, 1.5e-13], SIGMA, seed=30)  # within 2% of pull-in
    return calibration(
        [150, 2.6e-6, 0.1, 1e-13],
        [5, 5e-7, -1.5, 0],
        [1000, 6e-6, 1.5, 1e-12],
        residuals=[gaussian_misfit(capacitances, data, SIGMA)],
    )
