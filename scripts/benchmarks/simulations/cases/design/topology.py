"""SIMP compliance of a cantilever plate, with a density filter and a volume limit."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint

from scripts.benchmarks.simulations.cases.numerics import Array, banded_solver, grid_differences
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem, quadratic

COLUMNS, ROWS, VOLUME, RADIUS = 32, 15, 0.45, 1.8
STIFFNESS, POISSON, LOAD = 70e9 * 0.01, 0.3, 1e4  # N/m (modulus times thickness), -, N
VOID = 1e-4
TYPICAL = Typical(1.0, 1.0, (VOLUME,))


def element_stiffness() -> Array:
    """Of a square bilinear element in plane stress, by Gauss's rule."""
    law = np.array([[1, POISSON, 0], [POISSON, 1, 0], [0, 0, (1 - POISSON) / 2]]) / (1 - POISSON**2)
    xs, ys = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]])
    total = np.zeros((8, 8))
    for x, y in zip(xs / np.sqrt(3), ys / np.sqrt(3), strict=True):
        strains = np.zeros((3, 8))
        strains[0, ::2] = strains[2, 1::2] = xs * (1 + ys * y) / 4
        strains[1, 1::2] = strains[2, ::2] = ys * (1 + xs * x) / 4
        total += strains.T @ law @ strains
    return STIFFNESS * total


def case() -> Case:
    n, height = COLUMNS * ROWS, ROWS + 1
    column, row = np.indices((COLUMNS, ROWS)).reshape(2, -1)
    nodes = (column * height + row)[:, None] + [0, height, height + 1, 1]
    freedoms = (2 * nodes[:, :, None] + [0, 1]).reshape(n, 8)
    places = np.repeat(freedoms, 8, 1).ravel(), np.tile(freedoms, 8).ravel()
    weights = np.maximum(0, RADIUS - np.hypot(column - column[:, None], row - row[:, None]))
    blur = sp.csr_array(weights / weights.sum(1, keepdims=True))
    element, free = element_stiffness(), slice(2 * height, None)
    force = np.zeros(2 * height * (COLUMNS + 1))
    force[2 * height * COLUMNS + 1] = -LOAD

    def compliance(x: Array) -> tuple[float, Array]:
        density = blur @ x
        entries = np.outer(VOID + (1 - VOID) * density**3, element).ravel()
        u = np.zeros(len(force))
        u[free] = banded_solver(sp.csr_array((entries, places))[free, free])(force[free])
        energies = ((u[freedoms] @ element) * u[freedoms]).sum(1)
        return force @ u, -blur.T @ (3 * (1 - VOID) * density**2 * energies)

    edges = grid_differences(COLUMNS, ROWS)
    perimeter = quadratic(0.01 * edges.T @ edges)
    volume = LinearConstraint(blur.mean(0)[None], -np.inf, VOLUME)
    bounds = Bounds(np.zeros(n), np.ones(n))
    return problem(np.full(n, VOLUME), perimeter, [compliance], bounds, [volume])
