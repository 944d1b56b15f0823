"""A radiating slab's heat flux (W/m2) at 40 times, by an adjoint, with a smoothness prior."""

from typing import Any

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_prior
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

NODES, WIDTH, CONDUCTIVITY, HEAT_CAPACITY = 20, 1e-3, 20.0, 4e6  # m, W/(m K), J/(m3 K)
STEP, STEPS, AMBIENT, RADIATION = 2.0, 40, 300.0, 0.9 * 5.67e-8  # s, K, W/(m2 K4)
SENSOR, SIGMA = 8, 1.0  # K
MASS = HEAT_CAPACITY * WIDTH / STEP
DROP = np.diff(np.eye(NODES), axis=0)
INVERSE = np.linalg.inv(MASS * np.eye(NODES) + CONDUCTIVITY / WIDTH * DROP.T @ DROP)


def temperatures(fluxes: Array) -> Array:
    """Conduction is implicit, and the face's radiation explicit."""
    u, history = np.full(NODES, AMBIENT), []
    for flux in fluxes:
        load = MASS * u
        load[0] += flux - RADIATION * (u[0] ** 4 - AMBIENT**4)
        history.append(u := INVERSE @ load)
    return np.array(history)


def case() -> Case:
    truth = 1e6 * np.exp(-(((STEP * np.arange(STEPS) - 30) / 10) ** 2))
    data = temperatures(truth)[:, SENSOR] + np.random.default_rng(12).normal(0, SIGMA, STEPS)

    def misfit(fluxes: Array, derivatives: bool = True) -> Any:
        history = temperatures(fluxes)
        r = (history[:, SENSOR] - data) / SIGMA
        if not derivatives:
            return r @ r / 2
        adjoint, gradient = np.zeros(NODES), np.empty(STEPS)
        for step in reversed(range(STEPS)):
            load = MASS * adjoint
            load[0] -= 4 * RADIATION * history[step, 0] ** 3 * adjoint[0]
            load[SENSOR] += r[step] / SIGMA
            adjoint = INVERSE @ load
            gradient[step] = adjoint[0]
        return r @ r / 2, gradient

    return calibration(
        np.full(STEPS, 1e5),
        0,
        3e6,
        prior=gaussian_prior(np.diff(np.eye(STEPS), 2, axis=0) / 3e4),
        unknown=[{"fun": misfit, "jac": True}],
    )
