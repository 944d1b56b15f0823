"""A box that fails: the most valuable loads (W) on a DC feeder, which collapses under too much."""

import numpy as np
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case, Known, Typical, problem

N, SUPPLY, RESISTANCE = 5, 750.0, 0.04  # loads, V, Ω between neighbours
PRICE, WORTH = 2e-5, np.array([60.0, 90, 70, 110, 130])  # $/Wh at the supply; $/h
KNEE = 1e5  # W, beyond which a load's worth grows only as its logarithm
TYPICAL = Typical(2e5, 100.0)
# The resistance that two loads share on their way from the supply.
SHARED = RESISTANCE * np.minimum.outer(*[np.arange(1, N + 1)] * 2)


def supply_cost(loads: Array) -> tuple[float, Array]:
    """By Newton's method on the voltages, which only fall as long as a solution exists."""
    volts = np.full(N, SUPPLY)
    for _ in range(40):
        tangent = np.eye(N) - SHARED * loads / volts**2
        step = np.linalg.solve(tangent, SUPPLY - SHARED @ (loads / volts) - volts)
        volts = volts + step
        if step.max() > 1e-6 or volts.min() <= 0:
            break
        if abs(step).max() < 1e-10:
            adjoint = np.linalg.solve(tangent.T, loads / volts**2)
            by_load = (1 + adjoint @ SHARED) / volts
            return PRICE * SUPPLY * (loads / volts).sum(), PRICE * SUPPLY * by_load
    raise ArithmeticError("the voltage collapses")


def case() -> Case:
    lost_worth = Known(
        lambda x: -WORTH @ np.log1p(x / KNEE),
        lambda x: -WORTH / (KNEE + x),
        lambda x: np.diag(WORTH / (KNEE + x) ** 2),
    )
    bounds = Bounds(np.zeros(N), np.full(N, 2e6))
    return problem(np.full(N, 5e4), lost_worth, [supply_cost], bounds)
