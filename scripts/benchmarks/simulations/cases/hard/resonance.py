"""A fit with large residuals: one mode, fitted to the response of a structure that has three."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

FREQUENCIES = np.linspace(60, 220, 50)  # Hz
SIGMA = 2e-7  # m/N


def compliance(p: Array) -> Array:
    """The amplitude of a sum of modes, each with a stiffness (N/m), frequency and damping."""
    real = imaginary = 0.0
    for stiffness, natural, damping in zip(p[::3], p[1::3], p[2::3], strict=True):
        ratio = against(FREQUENCIES, p) / natural
        elastic, viscous = 1 - ratio**2, 2 * damping * ratio
        size = stiffness * (elastic**2 + viscous**2)
        real, imaginary = real + elastic / size, imaginary + viscous / size
    return np.sqrt(real**2 + imaginary**2)


def case() -> Case:
    truth = [1.5e6, 105, 0.03, 1.1e6, 138, 0.03, 2e6, 180, 0.02]
    data = observe(compliance, truth, SIGMA, seed=27)
    return calibration(
        [1e6, 120, 0.05],
        [1e4, 60, 1e-3],
        [1e8, 220, 1],
        residuals=[gaussian_misfit(compliance, data, SIGMA)],
    )
