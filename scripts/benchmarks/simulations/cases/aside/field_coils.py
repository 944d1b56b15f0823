"""Three pairs of coils (m, ampere-turns) that give a uniform field (T) with the least wire."""

import numpy as np
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, complex_step
from scripts.benchmarks.simulations.cases.statement import (
    Case,
    Typical,
    problem,
    quadratic,
    simulated,
)

PERMEABILITY, FIELD, TOLERANCE = 4e-7 * np.pi, 0.05, 2e-3  # H/m, T, a share of the field
PLACES = np.linspace(0, 0.2, 9)[:, None, None]  # m, along the axis
TYPICAL = Typical(np.repeat([0.1, 0.1, 5e3], 3), 1e4, (FIELD / 10,))


def fields(x: Array) -> Array:
    """On the axis, by the law of Biot and Savart."""
    radii, offsets, currents = x.reshape(3, 3, -1)
    pairs = sum((radii**2 + (PLACES - side * offsets) ** 2) ** -1.5 for side in (-1, 1))
    return PERMEABILITY / 2 * (currents * radii**2 * pairs).sum(axis=1)


def case() -> Case:
    hessian = 4 * np.pi * np.kron([[0, 0, 1], [0, 0, 0], [1, 0, 0]], np.eye(3))
    uniform = simulated(complex_step(fields), FIELD * (1 - TOLERANCE), FIELD * (1 + TOLERANCE))
    bounds = Bounds(np.repeat([0.15, 0.01, 0], 3), np.repeat([0.5, 0.5, 5e4], 3))
    start = [0.2, 0.2, 0.2, 0.05, 0.15, 0.3, 4e3, 4e3, 8e3]
    return problem(start, quadratic(hessian), (), bounds, [uniform])
