"""Steady pumping tests in a square aquifer, with the head fixed on two sides."""

import numpy as np
import scipy.sparse as sp

from scripts.benchmarks.simulations.cases.numerics import (
    Array,
    Model,
    Simulation,
    banded_solver,
    grid_differences,
)

SIDE = 30  # cells
CELLS = SIDE**2
MEAN = np.log(1e-3)  # of the transmissivity in m²/s
PUMPING = 5e-3  # m³/s
NOISE = 0.02  # m
EDGES = grid_differences(SIDE, SIDE)
NORTH, EAST = (np.indices((SIDE, SIDE)).reshape(2, -1) + 0.5) / SIDE


def misfit_for(truth: Array) -> Simulation:
    """The misfit of the drawdowns in 36 boreholes, as a function of log-transmissivity."""
    index = np.arange(CELLS).reshape(SIDE, SIDE)
    wells, boreholes = index[8::13, 8::13].ravel(), index[2::5, 2::5].ravel()
    sources = np.zeros((CELLS, len(wells)))
    sources[wells, range(len(wells))] = PUMPING
    is_open = np.isin(index.ravel(), index[:, [0, -1]])
    average = abs(EDGES) / 2

    def flow(m: Array) -> tuple[Array, Model, Array, Array]:
        inner, outer = np.exp(average @ m), 2 * is_open * np.exp(m)
        solve = banded_solver(EDGES.T @ sp.diags_array(inner) @ EDGES + sp.diags_array(outer))
        return solve(sources), solve, inner, outer

    data = flow(truth)[0][boreholes]
    data += NOISE * np.random.default_rng(0).standard_normal(data.shape)

    def misfit(m: Array) -> tuple[float, Array]:
        drawdown, solve, inner, outer = flow(m)
        errors = (drawdown[boreholes] - data) / NOISE
        loads = np.zeros_like(drawdown)
        loads[boreholes] = errors / NOISE
        adjoint = solve(loads)
        by_edge = inner * ((EDGES @ drawdown) * (EDGES @ adjoint)).sum(1)
        return (errors**2).sum() / 2, -average.T @ by_edge - outer * (drawdown * adjoint).sum(1)

    return misfit
