"""The log conductivity of 30 layers of a wall, from five thermocouples and a smoothness prior."""

from typing import Any

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_prior
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

LAYERS, THICKNESS, HEAT_CAPACITY = 30, 0.1, 2e6  # m, J/(m3 K)
STEP, STEPS, FLUX = 300.0, 24, 2000.0  # s, W/m2
SENSORS, SIGMA = np.arange(0, LAYERS, 6), 0.1  # K
WIDTH = THICKNESS / LAYERS
DROP = np.eye(LAYERS) - np.eye(LAYERS, k=1)  # across each layer; the far face stays at 0


def simulate(log_conductivity: Array, derivatives: bool) -> tuple[Array, Array]:
    """Implicit Euler steps, with their direct sensitivities."""
    conductance, mass = np.exp(log_conductivity) / WIDTH, HEAT_CAPACITY * WIDTH / STEP
    inverse = np.linalg.inv(mass * np.eye(LAYERS) + DROP.T @ (conductance[:, None] * DROP))
    u, du, readings, jacobian = np.zeros(LAYERS), np.zeros((LAYERS, LAYERS)), [], []
    for step in range(STEPS):
        u = inverse @ (mass * u + FLUX * (step < STEPS / 2) * np.eye(LAYERS)[0])
        readings.append(u[SENSORS])
        if derivatives:
            du = inverse @ (mass * du - DROP.T * (conductance * (DROP @ u)))
            jacobian.append(du[SENSORS])
    return np.ravel(readings), np.reshape(jacobian, (-1, LAYERS))


def case() -> Case:
    depth = np.linspace(0, 1, LAYERS)
    exact, _ = simulate(np.log(2 - 1.5 * np.exp(-(((depth - 0.45) / 0.15) ** 2))), False)
    data = exact + SIGMA * np.random.default_rng(11).standard_normal(exact.shape)

    def residuals(x: Array, derivatives: bool = True) -> Any:
        readings, jacobian = simulate(x, derivatives)
        misfit = (readings - data) / SIGMA
        return (misfit, jacobian / SIGMA) if derivatives else misfit

    return calibration(
        np.zeros(LAYERS),
        np.log(0.02),
        np.log(50),
        prior=gaussian_prior(np.diff(np.eye(LAYERS), axis=0) / 0.15),
        residuals=[{"fun": residuals, "jac": True}],
    )
