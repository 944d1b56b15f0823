"""A large unbounded input: an earthquake's origin in Unix time, to 11 digits, and its place."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case, Typical

ORIGIN = 1_700_003_217.43  # s
STATIONS = np.random.default_rng(21).uniform(-4e4, 4e4, (2, 12))  # m
GRADIENT, SHEAR_RATIO = 0.05, 1.73  # 1/s, of the speed with depth; the P speed over the S speed
SIGMA = 0.03  # s
TYPICAL = Typical([1.0, 1e4, 1e4, 1e4, 1e3])


def arrivals(p: Array) -> Array:
    """Of P and S waves along circular rays, in seconds after the true origin."""
    origin, east, north, depth, surface_speed = p
    station_east, station_north = against(STATIONS, p)
    squares = (east - station_east) ** 2 + (north - station_north) ** 2 + depth**2
    speeds = surface_speed * (surface_speed + GRADIENT * depth)
    travel = 2 / GRADIENT * np.arcsinh(GRADIENT / 2 * np.sqrt(squares / speeds))
    return origin - ORIGIN + np.array([travel, SHEAR_RATIO * travel])


def case() -> Case:
    data = observe(arrivals, [ORIGIN, 12e3, -7e3, 9e3, 5200], SIGMA, seed=21)
    start = [1_700_003_200, 2e3, 3e3, 15e3, 6000]
    return calibration(start, residuals=[gaussian_misfit(arrivals, data, SIGMA)])
