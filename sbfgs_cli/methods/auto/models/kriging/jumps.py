"""A jump among a box's samples: a step function that explains nearly all of their roughness.

Roughness is the bending energy of the cubic spline through them (Duchon 1977). Nothing is kept from
one fit to the next, so a later sample undoes a jump that was only a steep slope.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from sbfgs_cli.core.arrays import Bools, Floats, Ints

_MOST_LEFT = 1e-2  # of the roughness
_CHANCE = 1e-2  # that some division of smooth samples leaves so little
_LEAST_SIDE = 2  # samples
_LEAST_HEIGHT = 1e-2  # of the samples' range: a lower step is noise, or does no harm
_SMOOTHING = 1e-12  # added to each energy, since samples may almost coincide
_GAIN = 1 + 1e-9  # the least factor by which a move must explain more


@dataclass(frozen=True, eq=False)
class Jump:
    is_beyond: Bools  # of each sample
    heights: Floats  # of each output


def find_jump(points: Floats, values: Floats, is_pooled: bool) -> Jump | None:
    """The first sample is on this side. Outputs that are `pooled` have a common unit."""
    count, freedom = len(points), len(points) - points.shape[1] - 2
    ranges = np.ptp(values, axis=0)
    if freedom < 2 or not ranges.any():
        return None
    root = _root_of_roughness(points / np.abs(points).max())
    changes = (values - values[0]) / np.where(ranges > 0, ranges.max() if is_pooled else ranges, 1)
    signal = changes @ np.linalg.svd(root @ changes, full_matrices=False)[2][0]
    rough = root @ signal
    sides = _best_division(root, rough, np.argsort([signal, *points.T]))
    is_beyond, step = sides != sides[0], root @ (sides != sides[0])
    if min(is_beyond.sum(), (~is_beyond).sum()) < _LEAST_SIDE:
        return None
    height = (step @ rough) / (step @ step)
    left, share = rough - height * step, min(1.0, abs(height) / np.ptp(signal))
    # A low step does little harm, so it needs more evidence.
    most = min(_MOST_LEFT, (share * _CHANCE / 2**count) ** (2 / freedom))
    if not (left @ left < most * (rough @ rough) and share > _LEAST_HEIGHT):
        return None
    return Jump(is_beyond, step @ root @ (values - values[0]) / (step @ step))


def _root_of_roughness(points: Floats) -> Floats:
    """R, such that |R y|² is the roughness of the values y."""
    basis = null_space(np.vstack([np.ones(len(points)), points.T]))
    energies, axes = np.linalg.eigh(basis.T @ cdist(points, points) ** 3 @ basis)
    return (basis @ axes / np.sqrt(np.abs(energies) + _SMOOTHING)).T


def _best_division(root: Floats, rough: Floats, orders: Ints) -> Bools:
    """The best cut in each order, improved by moving one sample at a time to the other side."""
    steps = np.cumsum(root[:, orders], axis=2)[..., :-1]
    cuts = _explained(np.tensordot(rough, steps, 1), (steps**2).sum(axis=0)).argmax(axis=1)
    sides, every = np.argsort(orders) <= cuts[:, None], np.arange(len(orders))
    for _ in orders.T:
        steps, signs = sides @ root.T, np.where(sides, -1.0, 1.0)
        products, squares = steps @ rough, (steps**2).sum(axis=1)
        explained = _explained(products, squares)
        if_moved = _explained(
            products[:, None] + signs * (rough @ root),
            squares[:, None] + 2 * signs * (steps @ root) + (root**2).sum(axis=0),
        )
        if not (gains := if_moved.max(axis=1) > _GAIN * explained).any():
            break
        sides[every, if_moved.argmax(axis=1)] ^= gains
    return sides[explained.argmax()]


def _explained(products: Floats, squares: Floats) -> Floats:
    """The roughness that each step explains, from its product with the samples' and its square."""
    return products**2 / np.where(squares > 0, squares, np.inf)
