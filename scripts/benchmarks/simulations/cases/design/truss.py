"""The lightest ten-bar aluminium truss under stress and displacement limits, in SI units."""

import numpy as np
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, last_point
from scripts.benchmarks.simulations.cases.statement import Case, Typical, linear, problem, simulated

BAY, MODULUS, DENSITY, LOAD = 9.144, 68.95e9, 2768.0, 444.8e3  # m, Pa, kg/m³, N
LIMITS = np.array([172.4e6] * 10 + [0.0508] * 4)  # Pa, m
NODES = BAY * np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]])
BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
TYPICAL = Typical(0.01, 1e3, (LIMITS,))


def case() -> Case:
    lengths, strains = np.zeros(10), np.zeros((10, 6, 2))
    for bar, (i, j) in enumerate(BARS):
        lengths[bar] = np.linalg.norm(span := NODES[j] - NODES[i])
        strains[bar, i], strains[bar, j] = -span / lengths[bar] ** 2, span / lengths[bar] ** 2
    strains = strains[:, :4].reshape(10, 8)
    force = np.zeros(8)
    force[[3, 7]] = -LOAD
    outputs = np.vstack([MODULUS * strains, np.eye(8)[1::2]])

    @last_point
    def responses(areas: Array) -> tuple[Array, Array]:
        stiffness = strains.T * (MODULUS * areas * lengths) @ strains
        u = np.linalg.solve(stiffness, force)
        slopes = -np.linalg.solve(stiffness, strains.T * (MODULUS * lengths * (strains @ u)))
        return outputs @ u, outputs @ slopes

    bounds = Bounds(np.full(10, 6.45e-5), np.full(10, 0.03))
    limits = simulated(responses, -LIMITS, LIMITS)
    return problem(np.full(10, 0.015), linear(DENSITY * lengths), (), bounds, [limits])
