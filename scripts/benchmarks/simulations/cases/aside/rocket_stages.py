"""The lightest three-stage rocket (kg, N) that reaches its speed against gravity and drag."""

import numpy as np
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, complex_step, runge_kutta
from scripts.benchmarks.simulations.cases.statement import Case, Typical, linear, problem, simulated

PAYLOAD, TANKS, ENGINES = 4e3, 0.07, 1.6e-3  # kg, kg for each kg of fuel, kg/N
EXHAUST = np.array([2900.0, 3300.0, 4400.0])  # m/s
PULL = np.array([8.5, 4.0, 1.0])  # m/s², of gravity along each stage's path
DRAG, THINNING = 1.5, 700.0  # kg/m at the ground; the speed (m/s) by which the air has thinned
SPEED, MOST_ACCELERATION = 7800.0, 45.0  # m/s, m/s²
TYPICAL = Typical([1e5, 3e4, 1e4, 2e6, 5e5, 1e5], 1e5, (np.array([1e3, 10, 10, 10]),))


def burn(state: Array, stage: int, fuel: Array, thrust: Array) -> Array:
    def rates(state: Array) -> Array:
        speed, mass = state
        drag = DRAG * speed**2 * np.exp(-((speed / THINNING) ** 2))
        return np.array([(thrust - drag) / mass - PULL[stage], -thrust / EXHAUST[stage]])

    return runge_kutta(rates, state, fuel * EXHAUST[stage] / thrust, 10)


def ascent(x: Array) -> Array:
    """The last speed and each stage's peak acceleration. x is the fuels, and then the thrusts."""
    fuels, thrusts = x[:3], x[3:]
    masses = (1 + TANKS) * fuels + ENGINES * thrusts
    speed, peaks = 0 * fuels[0], []
    for stage in range(3):
        state = np.array([speed, PAYLOAD + masses[stage:].sum(axis=0)])
        speed, mass = burn(state, stage, fuels[stage], thrusts[stage])
        peaks.append(thrusts[stage] / mass)
    return np.array([speed, *peaks])


def case() -> Case:
    mass = linear(np.repeat([1 + TANKS, ENGINES], 3))
    lower, upper = [SPEED] + [-np.inf] * 3, [np.inf] + [MOST_ACCELERATION] * 3
    bounds = Bounds([1e4, 2e3, 1e3, 3e5, 5e4, 1e4], [5e5, 1e5, 5e4, 1e7, 2e6, 5e5])
    start = [1.5e5, 4e4, 8e3, 3e6, 6e5, 8e4]
    return problem(start, mass, (), bounds, [simulated(complex_step(ascent), lower, upper)])
