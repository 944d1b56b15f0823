"""Bounded distributed heating of a radiating steel plate towards a hot spot."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, banded_solver, grid_differences
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem, quadratic

SIDE, WIDTH = 32, 0.3  # nodes, m
CONDUCTANCE = 45 * 0.005  # W/K: conductivity times thickness
RADIATION = 0.8 * 5.67e-8  # W/m²K⁴
AMBIENT, MOST_FLUX = 300.0, 5e4  # K, W/m²
TYPICAL = Typical(MOST_FLUX, 1e3)


def case() -> Case:
    n, area = SIDE**2, (WIDTH / (SIDE + 1)) ** 2
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(SIDE, SIDE))
    conduction = (CONDUCTANCE / area * sp.kronsum(line, line)).tocsr()
    y, x = (np.indices((SIDE, SIDE)).reshape(2, -1) + 1) / (SIDE + 1)
    target = AMBIENT + 450 * np.exp(-(((x - 0.45) / 0.3) ** 4) - ((y - 0.55) / 0.25) ** 4)

    def tracking(flux: Array) -> tuple[float, Array]:
        temperature = target
        for _ in range(30):
            imbalance = conduction @ (temperature - AMBIENT) - flux
            imbalance += RADIATION * (temperature**4 - AMBIENT**4)
            solve = banded_solver(conduction + sp.diags_array(4 * RADIATION * temperature**3))
            temperature = temperature - (step := solve(imbalance))
            if abs(step).max() < 1e-7:
                break
        errors = temperature - target
        return area * errors @ errors / 2, solve(area * errors)

    edges = grid_differences(SIDE, SIDE)
    effort = area * (1e-7 * sp.eye_array(n) + 1e-6 * edges.T @ edges)
    bounds = Bounds(np.zeros(n), np.full(n, MOST_FLUX))
    return problem(np.full(n, 1e4), quadratic(effort), [tracking], bounds)
