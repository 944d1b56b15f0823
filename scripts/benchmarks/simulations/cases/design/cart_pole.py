"""Multiple shooting: swing a pole up on a cart with least effort, with a box for each interval."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, complex_step, runge_kutta
from scripts.benchmarks.simulations.cases.statement import (
    Case,
    Typical,
    problem,
    quadratic,
    simulated_equations,
)

N, DURATION = 16, 2.0  # intervals, s
CART, BOB, POLE, GRAVITY = 1.0, 0.3, 0.5, 9.81  # kg, kg, m, m/s²
GOAL = np.array([1, np.pi, 0, 0])  # m, rad, m/s, rad/s
STATE = np.array([1.0, 2.0, 2.0, 5.0])
TYPICAL = Typical(np.tile([*STATE, 10.0], N + 1)[:-1], 50.0, (STATE,) * N)


def defect(z: Array) -> Array:
    """z is a state, a force and the next state."""

    def rates(state: Array) -> Array:
        _, angle, speed, spin = state
        sin, cos = np.sin(angle), np.cos(angle)
        push = (z[4] + BOB * sin * (POLE * spin * spin + GRAVITY * cos)) / (CART + BOB * sin * sin)
        return np.array([speed, spin, push, -(push * cos + GRAVITY * sin) / POLE])

    return runge_kutta(rates, z[:4], DURATION / N, 2) - z[5:]


def case() -> Case:
    start = np.outer(np.linspace(0, 1, N + 1), [*GOAL, 0]).ravel()[:-1]
    upper = np.tile([2.0, 2 * np.pi, 20, 40, 20], N + 1)[:-1]
    lower = -upper
    lower[:4] = upper[:4] = 0
    lower[-4:] = upper[-4:] = GOAL
    effort = sp.diags_array(np.tile([0, 0, 0, 0, 2 * DURATION / N], N + 1)[:-1])
    defects = [simulated_equations(complex_step(defect), range(5 * k, 5 * k + 9)) for k in range(N)]
    return problem(start, quadratic(effort), (), Bounds(lower, upper), defects)
