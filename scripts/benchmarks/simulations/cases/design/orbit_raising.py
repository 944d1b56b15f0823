"""Single shooting: steer a low-thrust craft from Earth's orbit to the widest circular one."""

import numpy as np
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, complex_step, runge_kutta
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem, simulated

N, DURATION = 12, 193 * 86400.0  # steering angles, s
SUN, RADIUS = 1.327e11, 1.496e8  # km³/s², km
THRUST, MASS, FLOW = 3.781e-3, 4536.0, 6.77e-5  # kN, kg, kg/s
SPEED = np.sqrt(SUN / RADIUS)
TYPICAL = Typical(1.0, RADIUS, (SPEED,))


def flight(angles: Array) -> Array:
    """The final radius, radial speed and excess over the circular speed."""
    state = np.outer([RADIUS, 0, SPEED, MASS], np.ones(angles.shape[1]))
    for outward, forward in zip(THRUST * np.sin(angles), THRUST * np.cos(angles), strict=True):

        def rates(state: Array, outward: Array = outward, forward: Array = forward) -> Array:
            r, u, v, m = state
            radial = v * v / r - SUN / (r * r) + outward / m
            return np.array([u, radial, forward / m - u * v / r, 0 * m - FLOW])

        state = runge_kutta(rates, state, DURATION / N, 2)
    r, u, v, _ = state
    return np.array([r, u, v - np.sqrt(SUN / r)])


def case() -> Case:
    simulate = complex_step(flight)

    def lost_radius(x: Array) -> tuple[float, Array]:
        values, jacobian = simulate(x)
        return -values[0], -jacobian[0]

    circular = simulated(simulate, 0, 0, slice(1, 3))
    bounds = Bounds(np.full(N, -np.pi), np.full(N, 3 * np.pi))
    start = np.linspace(0.5, 5.5, N)
    return problem(start, unknown=[lost_radius], bounds=bounds, constraints=[circular])
