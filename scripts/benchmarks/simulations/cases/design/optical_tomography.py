"""The absorption in a slice of tissue, from light that has diffused to its edge."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import (
    Array,
    Model,
    banded_solver,
    grid_differences,
)
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem, quadratic

SIDE, WIDTH = 24, 0.04  # cells; m
DIFFUSION, BACKGROUND = 3e-4, 10.0  # m; 1/m
NOISE = 0.01  # of each reading's logarithm
TYPICAL = Typical(BACKGROUND, 1e3)


def case() -> Case:
    cell, edges = WIDTH / SIDE, grid_differences(SIDE, SIDE)
    north, east = (np.indices((SIDE, SIDE)).reshape(2, -1) + 0.5) / SIDE
    on_rim = np.maximum(abs(north - 0.5), abs(east - 0.5)) > 0.5 - 1 / SIDE
    rim = np.flatnonzero(on_rim)[np.argsort(np.arctan2(north - 0.5, east - 0.5)[on_rim])]
    lamps, sensors = rim[::12], rim[2::4]
    sources = np.eye(SIDE**2)[:, lamps]
    transport = DIFFUSION / cell**2 * edges.T @ edges + sp.diags_array(0.2 / cell * on_rim)

    def light(absorption: Array) -> tuple[Array, Model]:
        solve = banded_solver(transport + sp.diags_array(absorption))
        return solve(sources), solve

    tumours = (np.hypot(east - 0.3, north - 0.6) < 0.15) + 0.5 * (
        np.hypot(east - 0.7, north - 0.3) < 0.12
    )
    data = np.log(light(BACKGROUND * (1 + 3 * tumours))[0][sensors])
    data += NOISE * np.random.default_rng(0).standard_normal(data.shape)

    def misfit(absorption: Array) -> tuple[float, Array]:
        fluence, solve = light(absorption)
        errors = (np.log(fluence[sensors]) - data) / NOISE
        loads = np.zeros_like(fluence)
        loads[sensors] = errors / NOISE / fluence[sensors]
        return (errors**2).sum() / 2, -(fluence * solve(loads)).sum(1)

    bounds = Bounds(np.zeros(SIDE**2), np.full(SIDE**2, np.inf))
    return problem(
        np.full(SIDE**2, BACKGROUND), quadratic(0.05 * edges.T @ edges), [misfit], bounds
    )
