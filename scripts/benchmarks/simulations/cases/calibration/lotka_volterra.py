"""Four rates and two initial populations of hares and lynxes, from 20 yearly counts."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_misfit, observe
from scripts.benchmarks.simulations.cases.numerics import Array, integrate
from scripts.benchmarks.simulations.cases.statement import Case

YEARS = np.arange(21.0)
SIGMA = 0.15  # of a count's logarithm


def model(p: Array) -> Array:
    birth, predation, death, growth, hares, lynxes = p

    def rates(t: float, log_hares: Array, log_lynxes: Array) -> tuple[Array, ...]:
        return birth - predation * np.exp(log_lynxes), growth * np.exp(log_hares) - death

    return integrate(rates, np.log([hares, lynxes]), YEARS, 2)


def case() -> Case:
    data = observe(model, [0.55, 0.028, 0.80, 0.024, 33, 6], SIGMA, seed=1)
    return calibration(
        [0.7, 0.05, 0.7, 0.04, 25, 4],
        [0.01, 1e-3, 0.01, 1e-3, 1, 1],
        [3, 0.3, 3, 0.3, 200, 200],
        residuals=[gaussian_misfit(model, data, SIGMA)],
    )
