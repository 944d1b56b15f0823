"""An almost linear fit: a platinum thermometer's coefficients, with a little self-heating."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

BATHS = np.repeat(np.linspace(-180, 600, 14), 2)  # °C
CURRENTS = np.tile([1e-3, 3e-3], 14)  # A
SIGMA = 2e-3  # Ω


def resistances(p: Array) -> Array:
    """By the equation of Callendar and Van Dusen, at the temperature that the current causes."""
    nominal, a, b, c, heating = p  # Ω, 1/K, 1/K², 1/K⁴, K/W
    bath, current = against(BATHS, p), against(CURRENTS, p)
    resistance = 0.0
    for _ in range(4):
        t = bath + heating * current**2 * resistance
        resistance = nominal * (1 + a * t + b * t**2 + (bath < 0) * c * (t - 100) * t**3)
    return resistance


def case() -> Case:
    data = observe(resistances, [100.04, 3.9083e-3, -5.775e-7, -4.183e-12, 180], SIGMA, seed=25)
    start = [100, 3.85e-3, -1e-7, -1e-12, 50]
    return calibration(start, residuals=[gaussian_misfit(resistances, data, SIGMA)])
