"""A melt's viscosity over six decades of shear and at three temperatures, by Carreau and Yasuda."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

SHEAR_RATES = np.tile(np.geomspace(1e-2, 1e4, 13), 3)  # 1/s
TEMPERATURES = np.repeat([443.0, 473.0, 503.0], 13)  # K
GAS_CONSTANT, REFERENCE = 8.314, 473.0  # J/(mol K), K
SIGMA = 0.02  # of a viscosity's logarithm


def log_viscosities(p: Array) -> Array:
    plateau, relaxation, index, sharpness, energy = p  # Pa s, s, -, -, J/mol
    shift = np.exp(energy / GAS_CONSTANT * (1 / against(TEMPERATURES, p) - 1 / REFERENCE))
    thinning = 1 + (shift * relaxation * against(SHEAR_RATES, p)) ** sharpness
    return np.log(plateau * shift) + (index - 1) / sharpness * np.log(thinning)


def case() -> Case:
    data = observe(log_viscosities, [2.4e4, 0.35, 0.28, 0.6, 5.2e4], SIGMA, seed=33)
    return calibration(
        [5e3, 0.02, 0.5, 2, 3e4],
        [10, 1e-4, 0.05, 0.1, 5e3],
        [1e7, 100, 1, 4, 2e5],
        residuals=[gaussian_misfit(log_viscosities, data, SIGMA)],
    )
