"""A start at 0 without bounds: four burns (m/s) that meet a station ahead with least effort."""

import numpy as np

from scripts.benchmarks.simulations.cases.numerics import Array, complex_step, runge_kutta
from scripts.benchmarks.simulations.cases.statement import (
    Case,
    Typical,
    problem,
    quadratic,
    simulated,
)

GRAVITY = 3.986004418e14  # m³/s²
FIRST_RADIUS, LAST_RADIUS, LEAD = 6.7e6, 7.4e6, 0.45  # m, m, rad
BURNS, COAST = 4, 1300.0  # -, s between burns
TYPICAL = Typical(100.0, 1e4, (np.array([1e5, 1e5, 100, 100]),))


def rates(state: Array) -> Array:
    radius, _, climb, speed = state
    lift = speed * speed / radius - GRAVITY / (radius * radius)
    return np.array([climb, speed / radius, lift, -climb * speed / radius])


def miss(x: Array) -> Array:
    """Of the station's height and place (m), and of its climb and speed (m/s)."""
    start = [FIRST_RADIUS, 0, 0, np.sqrt(GRAVITY / FIRST_RADIUS)]
    state = np.outer(start, np.ones(x.shape[1], complex))
    for number, burn in enumerate(x.reshape(BURNS, 2, -1)):
        if number:
            state = runge_kutta(rates, state, COAST, 6)
        state[2:] += burn
    radius, angle, climb, speed = state
    last_speed = np.sqrt(GRAVITY / LAST_RADIUS)
    behind = LAST_RADIUS * (LEAD - angle) + last_speed * COAST * (BURNS - 1)
    return np.array([radius - LAST_RADIUS, behind, climb, speed - last_speed])


def case() -> Case:
    meeting = simulated(complex_step(miss), 0, 0)
    return problem(np.zeros(2 * BURNS), quadratic(np.eye(2 * BURNS)), constraints=[meeting])
