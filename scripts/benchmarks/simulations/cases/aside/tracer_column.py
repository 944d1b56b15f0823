"""A soil column's flow, dispersion and decay in SI units, from a tracer's breakthrough."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

SECONDS = np.tile(np.linspace(4e3, 1.6e5, 24), 2)
DEPTHS = np.repeat([0.2, 0.5], 24)  # m
SIGMA = 4e-4  # kg/m³


def concentrations(p: Array) -> Array:
    """Of the water that passes each depth after a pulse at the surface."""
    speed, dispersion, decay, dose, background = p  # m/s, m²/s, 1/s, kg s/m³, kg/m³
    t, depth = against(SECONDS, p), against(DEPTHS, p)
    exponent = (depth - speed * t) ** 2 / (4 * dispersion * t) + decay * t
    return background + dose * depth / np.sqrt(4 * np.pi * dispersion * t**3) * np.exp(-exponent)


def case() -> Case:
    data = observe(concentrations, [6.5e-6, 8e-8, 7e-6, 1500, 2e-3], SIGMA, seed=34)
    return calibration(
        [1e-5, 4e-7, 1e-6, 1000, 1e-3],
        [1e-7, 1e-9, 0, 10, 0],
        [1e-4, 1e-5, 1e-3, 1e5, 0.1],
        residuals=[gaussian_misfit(concentrations, data, SIGMA)],
    )
