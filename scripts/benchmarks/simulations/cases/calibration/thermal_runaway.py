"""A self-heating slab's steady state, which does not exist (NaN) beyond the ignition limit."""

from typing import Any

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

NODES, HALF_WIDTH, SIGMA = 16, 0.5, 0.1  # m, K
OVENS = np.array([-15.0, -8.0, -3.0, 0.0])  # K above the reference
WIDTH = HALF_WIDTH / NODES
DROP = np.diff(np.eye(NODES), axis=0)
CONDUCTION, SURFACE = DROP.T @ DROP / WIDTH**2, np.eye(NODES)[-1] / WIDTH
CONDUCTIVITY = 0.2  # W/(m K)


def steady_rise(p: Array, oven: float) -> tuple[Array, Array]:
    """The rise above the oven at every third node, by Newton's method, and its sensitivities."""
    power, sensitivity, transfer = p  # W/m3, 1/K, W/(m2 K)
    losses, u = CONDUCTIVITY * CONDUCTION + np.diag(transfer * SURFACE), np.zeros(NODES)
    for _ in range(30):
        heat = power * np.exp(sensitivity * (oven + u))
        tangent = losses - np.diag(sensitivity * heat)
        step = np.linalg.solve(tangent, heat - losses @ u)
        if not step.min() > -1e-6:  # below the limit, the iterates only rise
            break
        u += step
        if step.max() < 1e-10:
            forcing = np.column_stack([heat / power, heat * (oven + u), -SURFACE * u])
            return u[::3], np.linalg.solve(tangent, forcing)[::3]
    return np.full(NODES, np.nan)[::3], np.full((NODES, 3), np.nan)[::3]


def simulate(p: Array) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        rises, jacobians = zip(*(steady_rise(p, oven) for oven in OVENS), strict=True)
    return np.concatenate(rises), np.vstack(jacobians)


def case() -> Case:
    exact, _ = simulate([6.9, 0.08, 3.0])  # within 6% of ignition
    data = exact + SIGMA * np.random.default_rng(14).standard_normal(exact.shape)

    def residuals(p: Array, derivatives: bool = True) -> Any:
        rises, jacobian = simulate(p)
        misfit = (rises - data) / SIGMA
        return (misfit, jacobian / SIGMA) if derivatives else misfit

    return calibration(
        [2, 0.05, 10], [0.1, 0.01, 0.5], [50, 0.3, 50], residuals=[{"fun": residuals, "jac": True}]
    )
