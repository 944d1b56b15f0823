"""A cell's two-RC circuit in ohms, farads and coulombs, fitted to a cell that has three pairs."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_misfit, observe
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

STEP = 5.0  # s
CURRENT = np.tile(np.repeat([5.0, 0, -2.5, 0, 2.5, 0], [12, 18, 6, 12, 30, 22]), 3)  # A
SIGMA = 1e-3  # V


def model(p: Array) -> Array:
    capacity, first_charge, series, resistances, capacitances = *p[:3], p[3::2], p[4::2]
    charge = first_charge - np.multiply.outer(STEP * np.cumsum(CURRENT), 1 / capacity)
    open_circuit = 3.4 + 0.5 * charge + 0.3 * charge**3 - 0.4 * np.exp(-12 * charge)
    kept = np.exp(-STEP / (resistances * capacitances))
    gain, pairs, drops = resistances * (1 - kept), 0.0, []
    for current in CURRENT:
        pairs = kept * pairs + gain * current
        drops.append(pairs)
    return open_circuit - np.multiply.outer(CURRENT, series) - np.sum(drops, axis=1)


def case() -> Case:
    truth = [9000, 0.9, 0.025, 0.008, 900, 0.012, 5000, 0.015, 40000]
    data = observe(model, truth, SIGMA, seed=10)
    return calibration(
        [10000, 0.8, 0.01, 0.01, 1000, 0.01, 10000],
        [4000, 0.5, 1e-4, 1e-4, 10, 1e-4, 100],
        [20000, 1, 0.2, 0.2, 1e5, 0.2, 1e6],
        residuals=[gaussian_misfit(model, data, SIGMA)],
    )
