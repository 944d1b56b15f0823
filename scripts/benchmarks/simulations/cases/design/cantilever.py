"""The lightest stepped steel cantilever with a tip mass, under frequency and stress limits."""

import numpy as np
import scipy.linalg
from scipy.optimize import Bounds, LinearConstraint

from scripts.benchmarks.simulations.cases.numerics import Array, last_point
from scripts.benchmarks.simulations.cases.statement import Case, Known, Typical, problem, simulated

N, LENGTH = 7, 0.4  # segments, m each
MODULUS, DENSITY, TIP_MASS, LOAD = 210e9, 7850.0, 40.0, 8e3  # Pa, kg/m³, kg, N
LOWER = np.array([18.0, 9.0] + [-np.inf] * N)  # Hz: vertical and lateral
UPPER = np.array([np.inf] * 2 + [90e6] * N)  # Pa
TYPICAL = Typical(0.1, 100.0, (np.array([18.0, 9.0] + [90e6] * N), 0.1))

_ARMS = np.outer(*[[1, LENGTH, 1, LENGTH]] * 2)
BENDING = _ARMS * [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]]
INERTIA = _ARMS * [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]]
BENDING, INERTIA = BENDING * MODULUS / (12 * LENGTH**3), INERTIA * DENSITY * LENGTH / 420


def frequency(widths: Array, depths: Array) -> tuple[float, Array]:
    """The lowest for bending along the depth, and its slopes by the widths and the depths."""
    stiffness, mass = np.zeros((2, 2 * N + 2, 2 * N + 2))
    for k in range(N):
        block = np.s_[2 * k : 2 * k + 4, 2 * k : 2 * k + 4]
        stiffness[block] += widths[k] * depths[k] ** 3 * BENDING
        mass[block] += widths[k] * depths[k] * INERTIA
    mass[-2, -2] += TIP_MASS
    values, modes = scipy.linalg.eigh(mass[2:, 2:], stiffness[2:, 2:])
    square, mode = 1 / values[-1], np.append([0, 0], modes[:, -1]) / np.sqrt(values[-1])
    parts = mode[2 * np.arange(N)[:, None] + np.arange(4)]
    strain, kinetic = (((parts @ matrix) * parts).sum(1) for matrix in (BENDING, square * INERTIA))
    slopes = [depths**3 * strain - depths * kinetic, widths * (3 * depths**2 * strain - kinetic)]
    return np.sqrt(square) / (2 * np.pi), np.array(slopes) / (4 * np.pi * np.sqrt(square))


def responses(x: Array) -> tuple[Array, Array]:
    widths, heights = x.reshape(2, N)
    vertical, by_vertical = frequency(widths, heights)
    lateral, by_lateral = frequency(heights, widths)
    stresses = 6 * LOAD * LENGTH * np.arange(N, 0, -1) / (widths * heights**2)
    by_stress = np.hstack([np.diag(-stresses / widths), np.diag(-2 * stresses / heights)])
    jacobian = np.vstack([by_vertical.ravel(), by_lateral[::-1].ravel(), by_stress])
    return np.append([vertical, lateral], stresses), jacobian


def case() -> Case:
    hessian = DENSITY * LENGTH * np.kron([[0, 1], [1, 0]], np.eye(N))
    mass = Known(lambda x: x @ hessian @ x / 2, lambda x: hessian @ x, lambda x: hessian)
    slenderness = LinearConstraint(np.kron([[-4, 1]], np.eye(N)), -np.inf, 0)
    bounds = Bounds(np.full(2 * N, 0.01), np.full(2 * N, 0.4))
    limits = simulated(last_point(responses), LOWER, UPPER)
    return problem(np.repeat([0.15, 0.25], N), mass, (), bounds, [limits, slenderness])
