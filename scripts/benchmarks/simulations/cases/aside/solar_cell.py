"""Five parameters of a solar cell's diode model, from nanoamperes to ohms, from its I-V curve."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

CURRENTS = 8.0 * (1 - np.linspace(0.02, 1, 30) ** 2.5)  # A
THERMAL_VOLTAGE, SIGMA = 0.02585, 3e-4  # V


def voltages(p: Array) -> Array:
    """Newton's method from above, where it is monotone, finds the junction's voltage."""
    light, saturation, ideality, series, shunt = p  # A, A, -, Ω, Ω
    current, slope = against(CURRENTS, p), ideality * THERMAL_VOLTAGE
    junction = slope * np.log((light - current) / saturation + 1)
    for _ in range(25):
        diode = saturation * np.exp(junction / slope)
        excess = diode - saturation + junction / shunt + current - light
        junction = junction - excess / (diode / slope + 1 / shunt)
    return junction - series * current


def case() -> Case:
    data = observe(voltages, [8.12, 3e-9, 1.12, 4.5e-3, 6.0], SIGMA, seed=31)
    return calibration(
        [8.3, 1e-7, 1.4, 1e-2, 20],
        [8.01, 1e-13, 0.8, 0, 1],
        [9, 1e-5, 2.2, 0.1, 1e3],
        residuals=[gaussian_misfit(voltages, data, SIGMA)],
    )
