"""The lightest finned heat sink (m, m/s) under limits on its temperature and its fan's power."""

import numpy as np
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, complex_step
from scripts.benchmarks.simulations.cases.statement import Case, Typical, output, problem, simulated

WIDTH, POWER = 0.08, 300.0  # m, W
DENSITY, CONDUCTIVITY = 2700.0, 200.0  # kg/m³, W/(m K)
AIR_DENSITY, AIR_CAPACITY = 1.15, 1007.0  # kg/m³, J/(kg K)
AIR_CONDUCTIVITY, VISCOSITY, PRANDTL = 0.027, 1.9e-5, 0.71  # W/(m K), Pa s, -
BASE, MOST_RISE, MOST_FAN_POWER = 4e-3, 35.0, 0.4  # m, K, W
TYPICAL = Typical([5e-4, 2e-3, 0.03, 0.08, 4], 0.1, (np.array([MOST_RISE, MOST_FAN_POWER]),))


def performance(x: Array) -> Array:
    """The mass, the base's rise and the fan's power, for developing laminar flow between fins."""
    thickness, gap, height, length, speed = x
    fins, diameter = WIDTH / (thickness + gap), 2 * gap * height / (gap + height)
    reynolds = AIR_DENSITY * speed * diameter / VISCOSITY
    entrance = reynolds * diameter / length
    nusselt = (7.54**3 + 1.85**3 * entrance * PRANDTL) ** (1 / 3)
    transfer = nusselt * AIR_CONDUCTIVITY / diameter
    reach = height * np.sqrt(2 * transfer / (CONDUCTIVITY * thickness))
    conductance = transfer * fins * length * (2 * height * np.tanh(reach) / reach + gap)
    flow = speed * fins * gap * height
    stream = AIR_DENSITY * AIR_CAPACITY * flow
    rise = POWER / (stream * (1 - np.exp(-conductance / stream)))
    friction = 4 * np.sqrt(24**2 + 3.44**2 * entrance) / entrance
    fan_power = flow * (friction + 0.5) * AIR_DENSITY * speed**2 / 2
    mass = DENSITY * length * (WIDTH * BASE + fins * thickness * height)
    return np.array([mass, rise, fan_power])


def case() -> Case:
    simulate = complex_step(performance)
    limits = simulated(simulate, -np.inf, [MOST_RISE, MOST_FAN_POWER], slice(1, 3))
    bounds = Bounds([2e-4, 5e-4, 0.01, 0.02, 0.5], [3e-3, 8e-3, 0.08, 0.2, 12])
    return problem([1e-3, 3e-3, 0.04, 0.1, 3], None, [output(simulate, 0)], bounds, [limits])
