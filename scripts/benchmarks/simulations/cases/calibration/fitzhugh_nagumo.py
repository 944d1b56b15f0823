"""Three parameters and the initial state of a FitzHugh-Nagumo neuron, from its voltage alone."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_misfit, observe
from scripts.benchmarks.simulations.cases.numerics import Array, integrate
from scripts.benchmarks.simulations.cases.statement import Case

TIMES = np.linspace(0, 14, 71)
SIGMA = 0.1


def model(p: Array) -> Array:
    a, b, c, *start = p

    def rates(t: float, v: Array, w: Array) -> tuple[Array, ...]:
        return c * (v - v * v * v / 3 + w), (a - v - b * w) / c

    return integrate(rates, start, TIMES)[:, 0]


def case() -> Case:
    data = observe(model, [0.2, 0.2, 3, -1, 1], SIGMA, seed=8)
    return calibration(
        [0.4, 0.4, 2, -0.5, 0.5],
        [-0.8, -0.8, 0.5, -2, -1.5],
        [0.8, 0.8, 4, 2, 1.5],
        residuals=[gaussian_misfit(model, data, SIGMA)],
    )
