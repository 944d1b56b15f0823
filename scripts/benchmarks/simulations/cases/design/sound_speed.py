"""The speed of sound in a water bath with an organ in it, by Helmholtz's equation."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds
from scipy.sparse.linalg import SuperLU, splu

from scripts.benchmarks.simulations.cases.numerics import Array, grid_differences
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem, quadratic

SIDE, WIDTH = 28, 0.1  # cells; m
WATER, FREQUENCY = 1500.0, 5e4  # m/s; Hz
NOISE = 0.01  # of the mean amplitude
TYPICAL = Typical(100.0, 1e3)


def case() -> Case:
    edges, phase = grid_differences(SIDE, SIDE), 2 * np.pi * FREQUENCY * WIDTH / SIDE
    north, east = (np.indices((SIDE, SIDE)).reshape(2, -1) + 0.5) / SIDE
    on_rim = np.maximum(abs(north - 0.5), abs(east - 0.5)) > 0.5 - 1 / SIDE
    rim = np.flatnonzero(on_rim)[np.argsort(np.arctan2(north - 0.5, east - 0.5)[on_rim])]
    sources, sensors = np.eye(SIDE**2, dtype=complex)[:, rim[::18]], rim[2::4]
    absorbing = edges.T @ edges - sp.diags_array(1j * phase / WATER * on_rim)

    def waves(speed: Array) -> tuple[Array, SuperLU]:
        factors = splu((absorbing - sp.diags_array((phase / speed) ** 2)).tocsc())
        return factors.solve(sources), factors

    organ = 120 * (np.hypot(east - 0.5, north - 0.5) < 0.3)
    cyst = -170 * (np.hypot(east - 0.4, north - 0.55) < 0.1)
    data = waves(WATER + organ + cyst)[0][sensors]
    sigma = NOISE * abs(data).mean()
    data += sigma * np.random.default_rng(0).standard_normal((*data.shape, 2)) @ [1, 1j]

    def misfit(speed: Array) -> tuple[float, Array]:
        pressure, factors = waves(speed)
        errors = (pressure[sensors] - data) / sigma
        loads = np.zeros_like(pressure)
        loads[sensors] = errors.conj() / sigma
        products = (pressure * factors.solve(loads)).real.sum(1)
        return (abs(errors) ** 2).sum() / 2, -2 * phase**2 / speed**3 * products

    bounds = Bounds(np.full(SIDE**2, 1300.0), np.full(SIDE**2, 1800.0))
    return problem(np.full(SIDE**2, WATER), quadratic(2e-3 * edges.T @ edges), [misfit], bounds)
