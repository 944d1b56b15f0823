"""A large unbounded input: a satellite's orbit radius, to 9 digits, from a day of ranges."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case, Typical

GRAVITY, EARTH_RADIUS, SPIN = 3.986004418e14, 6.378e6, 7.292115e-5  # m³/s², m, rad/s
SECONDS = np.linspace(0, 86400, 25)
LATITUDE, SIGMA = 0.7, 2.0  # rad, m
TYPICAL = Typical([1e4, 1e-2, 1e-2, 1e-2, 1e2])


def ranges(p: Array) -> Array:
    """From one station to a circular orbit, in the frame of its ascending node."""
    radius, phase, inclination, node, bias = p  # m, rad, rad, rad, m
    t = against(SECONDS, p)
    angle, longitude = phase + np.sqrt(GRAVITY / radius**3) * t, SPIN * t - node
    across = np.cos(angle) * np.cos(longitude)
    across += np.sin(angle) * np.cos(inclination) * np.sin(longitude)
    cosine = np.cos(LATITUDE) * across + np.sin(LATITUDE) * np.sin(angle) * np.sin(inclination)
    return np.sqrt(radius**2 + EARTH_RADIUS**2 - 2 * radius * EARTH_RADIUS * cosine) + bias


def case() -> Case:
    data = observe(ranges, [26_561_743.0, 0.412, 0.9617, 1.288, 37.0], SIGMA, seed=22)
    start = [2.655e7, 0.4, 0.95, 1.3, 10.0]
    return calibration(start, residuals=[gaussian_misfit(ranges, data, SIGMA)])
