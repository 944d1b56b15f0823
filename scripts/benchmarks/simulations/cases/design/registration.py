"""Non-rigid registration of two grey-level images, with a diffusion regulariser."""

import numpy as np
import scipy.sparse as sp
from scipy.interpolate import RectBivariateSpline
from scipy.ndimage import gaussian_filter

from scripts.benchmarks.simulations.cases.numerics import Array, grid_differences
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem, quadratic

SIDE, MARGIN = 40, 12  # pixels
TYPICAL = Typical(1.0, 1e5)


def case() -> Case:
    random = np.random.default_rng(2)
    axis = np.arange(-MARGIN, SIDE + MARGIN)
    texture = gaussian_filter(random.standard_normal((len(axis), len(axis))), 3.5)
    moving = RectBivariateSpline(axis, axis, 128 + 100 * np.tanh(texture / texture.std()))
    pixels = np.indices((SIDE, SIDE)).reshape(2, -1).astype(float)
    y, x = np.pi * pixels / SIDE
    warp = 2.5 * np.array([np.sin(y) * np.sin(2 * x), np.cos(1.5 * y) * np.sin(x)])
    fixed = moving.ev(*(pixels + warp)) + 2 * random.standard_normal(SIDE**2)

    def mismatch(displacement: Array) -> tuple[float, Array]:
        places = pixels + displacement.reshape(2, -1)
        is_inside = (axis[0] < places) & (places < axis[-1])
        errors = moving.ev(*places) - fixed
        slopes = is_inside * np.array([moving.ev(*places, dx=1), moving.ev(*places, dy=1)])
        return errors @ errors / 2, (errors * slopes).ravel()

    edges = grid_differences(SIDE, SIDE)
    stiffness = 500 * (edges.T @ edges + 1e-3 * sp.eye_array(SIDE**2))
    regulariser = quadratic(sp.block_diag([stiffness, stiffness]))
    return problem(np.zeros(2 * SIDE**2), regulariser, [mismatch])
