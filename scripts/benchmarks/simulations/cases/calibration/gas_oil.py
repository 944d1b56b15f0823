"""Three rate constants of the catalytic cracking of gas oil."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_misfit, observe
from scripts.benchmarks.simulations.cases.numerics import Array, integrate
from scripts.benchmarks.simulations.cases.statement import Case

TIMES = np.linspace(0, 1, 21) ** 2
SIGMA = 0.01


def model(k: Array) -> Array:
    def rates(t: float, oil: Array, gasoline: Array) -> tuple[Array, ...]:
        return -(k[0] + k[2]) * oil**2, k[0] * oil**2 - k[1] * gasoline

    return integrate(rates, [1, 0 * k[0]], TIMES, 2)


def case() -> Case:
    data = observe(model, [11.8, 8.3, 1.0], SIGMA, seed=4)
    return calibration([1, 1, 1], 0, 50, residuals=[gaussian_misfit(model, data, SIGMA)])
