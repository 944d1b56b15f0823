"""Five constants of the conversion of methanol to hydrocarbons, two of them truly at a bound."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_misfit, observe
from scripts.benchmarks.simulations.cases.numerics import Array, integrate
from scripts.benchmarks.simulations.cases.statement import Case

TIMES = np.linspace(0, 1.12, 17)
SIGMA = 0.012


def model(k: Array) -> Array:
    def rates(t: float, methanol: Array, olefins: Array, others: Array) -> tuple[Array, ...]:
        share = k[0] * methanol / ((k[1] + k[4]) * methanol + olefins)
        return (
            share * olefins - (2 * k[1] + k[2] + k[3]) * methanol,
            share * (k[1] * methanol - olefins) + k[2] * methanol,
            share * (olefins + k[4] * methanol) + k[3] * methanol,
        )

    return integrate(rates, [1, 0, 0 * k[0]], TIMES, 2)


def case() -> Case:
    data = observe(model, [1.8, 2.2, 1.9, 0, 0], SIGMA, seed=5)
    return calibration(
        [1] * 5, [0, 0.01, 0, 0, 0], 10, residuals=[gaussian_misfit(model, data, SIGMA)]
    )
