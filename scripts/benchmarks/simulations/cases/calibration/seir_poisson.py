"""An SEIR epidemic with a lockdown, from Poisson case counts; only a scalar gradient is given."""

import numpy as np
from scipy.special import xlogy

from scripts.benchmarks.simulations.cases.fitting import (
    calibration,
    gaussian_prior,
    likelihood,
    outputs,
)
from scripts.benchmarks.simulations.cases.numerics import Array, integrate
from scripts.benchmarks.simulations.cases.statement import Case

DAYS = np.arange(0.0, 91, 3)
POPULATION, REPORTED = 1e6, 0.3


def expected_cases(p: Array) -> Array:
    contact, incubation, infectious, seeded, reduction, lockdown = p  # 1/d, d, d, people, 1, d

    def rates(t: float, s: Array, e: Array, i: Array, total: Array) -> tuple[Array, ...]:
        force = contact * (1 - reduction / (1 + np.exp((lockdown - t) / 3))) * s * i / POPULATION
        onset = e / incubation
        return -force, force - onset, onset - i / infectious, onset

    total = integrate(rates, [POPULATION - seeded, seeded, 0, 0], DAYS, 2)[:, 3]
    return REPORTED * np.diff(total, axis=0, prepend=0)


def case() -> Case:
    counts = np.random.default_rng(2).poisson(outputs(expected_cases, [0.55, 5, 6, 40, 0.75, 35]))
    saturated = np.sum(counts - xlogy(counts, counts))

    def half_deviance(p: Array) -> Array:
        mean = expected_cases(p)
        return mean.sum(axis=0) - counts @ np.log(mean) - saturated

    return calibration(
        [0.4, 4, 7, 10, 0.5, 30],
        [0.05, 1.5, 1.5, 1, 0, 10],
        [1.5, 14, 21, 1000, 0.99, 70],
        prior=gaussian_prior(np.eye(6)[1:3] / [[0.5], [1.0]], np.array([5.2 / 0.5, 6.5 / 1.0])),
        unknown=[likelihood(half_deviance)],
    )
