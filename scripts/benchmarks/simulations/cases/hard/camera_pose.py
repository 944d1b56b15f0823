"""A start at 0 without bounds: a camera's turn (rad), shift (mm) and distortion, from pixels."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case, Typical

MARKERS = np.random.default_rng(23).uniform([-600, -600, 1500], [600, 600, 2600], (14, 3)).T  # mm
FOCAL_LENGTH, SIGMA = 1400.0, 0.3  # pixels
TYPICAL = Typical([0.3, 0.3, 0.3, 300, 300, 300, 0.1])


def turned(a: Array, b: Array, angle: Array) -> tuple[Array, Array]:
    return a * np.cos(angle) - b * np.sin(angle), a * np.sin(angle) + b * np.cos(angle)


def pixels(p: Array) -> Array:
    roll, pitch, yaw, right, up, forward, distortion = p
    x, y, z = against(MARKERS, p)
    x, y = turned(x, y, roll)
    y, z = turned(y, z, pitch)
    z, x = turned(z, x, yaw)
    image = np.array([x + right, y + up]) / (z + forward)
    return FOCAL_LENGTH * image * (1 + distortion * (image**2).sum(axis=0))


def case() -> Case:
    data = observe(pixels, [0.5, -0.25, 0.3, -420, -310, 380, -0.12], SIGMA, seed=23)
    return calibration(np.zeros(7), residuals=[gaussian_misfit(pixels, data, SIGMA)])
