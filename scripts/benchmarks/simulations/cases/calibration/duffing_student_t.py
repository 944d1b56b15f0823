"""A hardening spring's ring-down with outliers, by a Student-t likelihood's scalar gradient."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, likelihood, outputs
from scripts.benchmarks.simulations.cases.numerics import Array, integrate
from scripts.benchmarks.simulations.cases.statement import Case

SECONDS = np.linspace(0, 1.5, 61)
MASS, FREEDOM = 2.0, 4  # kg


def displacements(p: Array) -> Array:
    stiffness, hardening, damping, release = p  # N/m, N/m3, N s/m, m

    def rates(t: float, x: Array, v: Array) -> tuple[Array, ...]:
        return v, -(damping * v + (stiffness + hardening * x * x) * x) / MASS

    return integrate(rates, [release, 0], SECONDS)[:, 0]


def case() -> Case:
    rng = np.random.default_rng(13)
    data = outputs(displacements, [300, 8e4, 3, 0.05]) + rng.normal(0, 1e-3, 60)
    data[rng.choice(60, 6, replace=False)] += rng.normal(0, 0.02, 6)

    def negative_log_likelihood(p: Array) -> Array:
        scale = p[4]  # m
        z = (displacements(p[:4]).T - data).T / scale
        tails = (FREEDOM + 1) / 2 * np.log(1 + z * z / FREEDOM).sum(axis=0)
        return tails + len(data) * np.log(scale / 1e-3)

    return calibration(
        [350, 3e4, 5, 0.04, 5e-3],
        [50, 0, 0, 0.01, 1e-4],
        [1000, 3e5, 30, 0.08, 0.05],
        unknown=[likelihood(negative_log_likelihood)],
    )
