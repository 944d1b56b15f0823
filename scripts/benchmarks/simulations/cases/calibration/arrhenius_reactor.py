"""Arrhenius factors (1/s) and activation energies (J/mol) of A -> B -> C in heated batches."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_misfit, observe
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

GAS_CONSTANT = 8.314
FIRST_TEMPERATURES = np.array([320.0, 335.0, 350.0])  # K
HEATING, STEP, STEPS = 0.01, 60.0, 30  # K/s, s
SIGMA = 8.0  # mol/m3


def model(p: Array) -> Array:
    """Strang splitting of the two reactions, which is stable however fast they are."""
    a, b, states = 1000.0, 0.0, []
    for step in range(STEPS):
        coldness = 1 / (GAS_CONSTANT * (FIRST_TEMPERATURES + HEATING * STEP * (step + 0.5)))
        first = p[0] * np.exp(-np.multiply.outer(coldness, p[1]))
        second = p[2] * np.exp(-np.multiply.outer(coldness, p[3]))
        left, kept = a * np.exp(-STEP * first), np.exp(-STEP * second / 2)
        a, b = left, (b * kept + a - left) * kept
        states.append([a, b])
    return np.array(states[2::3])


def case() -> Case:
    data = observe(model, [4e6, 6.1e4, 9e8, 7.9e4], SIGMA, seed=6)
    return calibration(
        [1e6, 5.5e4, 1e8, 7e4],
        [1e3, 2e4, 1e3, 2e4],
        [1e11, 1.5e5, 1e11, 1.5e5],
        residuals=[gaussian_misfit(model, data, SIGMA)],
    )
