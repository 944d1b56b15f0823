"""Saturable pharmacokinetics of eight subjects, one simulation each, under a population prior."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    calibration,
    gaussian_misfit,
    gaussian_prior,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array, integrate
from scripts.benchmarks.simulations.cases.statement import Case

HOURS = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 15, 18, 21, 24])
SUBJECTS, DOSE, MICHAELIS = 8, 500.0, 6.0  # mg, mg/L
SPREAD = np.array([0.4, 0.25, 0.3])  # between subjects, of the logarithms
SIGMA = 0.4  # mg/L


def model(logarithms: Array) -> Array:
    absorption, volume, capacity = np.exp(logarithms)  # 1/h, L, mg/h

    def rates(t: float, c: Array) -> list[Array]:
        uptake = DOSE * absorption * np.exp(-absorption * t)
        return [(uptake - capacity * c / (MICHAELIS + c)) / volume]

    return integrate(rates, [0 * volume], HOURS)


def case() -> Case:
    """The variables are three logarithms for each subject, and then their population means."""
    scatter = SPREAD * np.random.default_rng(7).standard_normal((SUBJECTS, 3))
    residuals = [
        gaussian_misfit(model, observe(model, truth, SIGMA, seed=70 + i), SIGMA)
        | {"variables": np.arange(3 * i, 3 * i + 3)}
        for i, truth in enumerate(np.log([1.2, 35, 30]) + scatter)
    ]
    deviations = np.hstack([np.eye(SUBJECTS), -np.ones((SUBJECTS, 1))])
    limits = np.log([[0.5, 60, 15], [0.05, 10, 2], [8, 200, 120]])
    start, lower, upper = np.tile(limits, SUBJECTS + 1)
    prior = gaussian_prior(np.kron(deviations, np.diag(1 / SPREAD)))
    return calibration(start, lower, upper, prior=prior, residuals=residuals)
