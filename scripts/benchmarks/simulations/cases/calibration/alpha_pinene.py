"""Five rate constants of the isomerisation of alpha-pinene, near 1e-5 per minute."""

import numpy as np
from scipy.linalg import expm

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_misfit, observe
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

INTERVAL, SAMPLES = 3000.0, 12  # minutes
SIGMA = 0.7  # per cent
REACTIONS = (0, 1), (0, 2), (2, 3), (2, 4), (4, 2)  # from one species to another


def model(k: Array) -> Array:
    rates = np.zeros((*k.shape[1:], 5, 5), k.dtype)
    for constant, (source, product) in zip(k, REACTIONS, strict=True):
        rates[..., source, source] -= constant
        rates[..., product, source] += constant
    step, y, states = expm(INTERVAL * rates), 100 * np.eye(5, 1), []
    for _ in range(SAMPLES):
        y = step @ y
        states.append(y[..., 0].T)
    return np.array(states)


def case() -> Case:
    data = observe(model, [5.9e-5, 3.0e-5, 2.0e-5, 2.7e-4, 4.0e-5], SIGMA, seed=3)
    return calibration([1e-4] * 5, 0, 1e-2, residuals=[gaussian_misfit(model, data, SIGMA)])
