"""The masses (kg) and sizes (m) of a galaxy's bulge, disc and halo, from its rotation curve."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import (
    against,
    calibration,
    gaussian_misfit,
    observe,
)
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

GRAVITY = 6.674e-11  # m³/(kg s²)
RADII = np.geomspace(6e18, 1.5e21, 40)  # m
SIGMA = 2e3  # m/s


def speeds(p: Array) -> Array:
    """Of circular orbits about a Plummer bulge, a Kuzmin disc and an NFW halo."""
    bulge, bulge_size, disc, disc_size, halo, halo_size = p
    r = against(RADII, p)
    stars = bulge / (r**2 + bulge_size**2) ** 1.5 + disc / (r**2 + disc_size**2) ** 1.5
    dark = halo * (np.log(1 + r / halo_size) - r / (r + halo_size))
    return np.sqrt(GRAVITY * (stars * r**2 + dark / r))


def case() -> Case:
    data = observe(speeds, [2e40, 1.2e19, 1.3e41, 1.2e20, 1.1e42, 5.5e20], SIGMA, seed=32)
    return calibration(
        [1e40, 2e19, 1e41, 2e20, 3e42, 8e20],
        [1e38, 1e18, 1e39, 3e19, 1e40, 1e20],
        [1e42, 1e20, 1e43, 1e21, 1e44, 1e22],
        residuals=[gaussian_misfit(speeds, data, SIGMA)],
    )
