"""The most profitable plant for A → B → C, with an adiabatic tubular reactor and a recycle."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from scripts.benchmarks.simulations.cases.numerics import Array, complex_step, runge_kutta
from scripts.benchmarks.simulations.cases.statement import (
    Case,
    Known,
    Typical,
    problem,
    simulated_equations,
)

# Flows are in mol/s, the inlet's temperature in K, the volume in m³, and money in $/year.
IN_A, IN_INERT, TEMPERATURE, VOLUME, OUT_A, OUT_B, OUT_TEMPERATURE, FEED, PURGE = range(9)
IMPURITY, RECOVERY, CONCENTRATION = 0.03, 0.98, 8e3  # -, -, mol/m³
SECONDS, PLANT = 2.88e7, 4e5  # in a year; $/year for 1 m³
LOWER = np.array([1, 0, 320, 0.1, 0, 10, 320, 1, 0.005])
UPPER = np.array([200, 100, 420, 30, 200, 12, 430, 40, 1])
TYPICAL = Typical(
    np.array([30, 10, 50, 5, 30, 10, 50, 10, 0.1]), 1e6, (np.array([10, 10, 100]), 10.0, 10.0)
)


def reactor(z: Array) -> Array:
    """The simulated outlet, less the flowsheet's."""
    total = z[IN_A] + z[IN_INERT]

    def rates(state: Array) -> Array:
        a, b, temperature = state
        coldness = 1 / temperature - 1 / 380
        first = 1.5e-3 * np.exp(-6000 * coldness) * CONCENTRATION * a / total
        second = 1.5e-4 * np.exp(-8500 * coldness) * CONCENTRATION * b / total
        return np.array([-first, first - second, (45 * first + 30 * second) / total])

    outlet = runge_kutta(rates, np.array([z[IN_A], 0 * total, z[TEMPERATURE]]), z[VOLUME], 25)
    return outlet - z[OUT_A:]


def recycle(x: Array) -> Array:
    kept = 1 - x[PURGE]
    a = (1 - IMPURITY) * x[FEED] + kept * RECOVERY * x[OUT_A] - x[IN_A]
    return np.array([a, IMPURITY * x[FEED] - x[PURGE] * x[IN_INERT]])


def recycle_jacobian(x: Array) -> Array:
    jacobian = np.zeros((2, 9))
    kept = RECOVERY * (1 - x[PURGE])
    jacobian[0, [FEED, OUT_A, PURGE, IN_A]] = 1 - IMPURITY, kept, -RECOVERY * x[OUT_A], -1
    jacobian[1, [FEED, PURGE, IN_INERT]] = IMPURITY, -x[IN_INERT], -x[PURGE]
    return jacobian


def recycle_hessian(x: Array, weights: Array) -> Array:
    half = np.zeros((9, 9))
    half[PURGE, [OUT_A, IN_INERT]] = -RECOVERY * weights[0], -weights[1]
    return half + half.T


def case() -> Case:
    prices = np.zeros(9)
    prices[[FEED, OUT_B, IN_A, IN_INERT]] = SECONDS * np.array([0.04, -0.07, 0.002, 0.002])
    prices[TEMPERATURE], volume = 2e3, np.eye(9)[VOLUME]
    cost = Known(
        lambda x: prices @ x + PLANT * x[VOLUME] ** 0.6,
        lambda x: prices + 0.6 * PLANT * x[VOLUME] ** -0.4 * volume,
        lambda x: np.diag(-0.24 * PLANT * x[VOLUME] ** -1.4 * volume),
    )
    constraints = [
        simulated_equations(complex_step(reactor), range(7)),
        NonlinearConstraint(recycle, 0, 0, jac=recycle_jacobian, hess=recycle_hessian),
        LinearConstraint(np.eye(9)[[IN_A]] + np.eye(9)[[IN_INERT]], 15, 80),  # the pump's range
    ]
    start = [30, 3, 360, 4, 20, 10, 380, 14, 0.2]
    return problem(start, cost, (), Bounds(LOWER, UPPER), constraints)
