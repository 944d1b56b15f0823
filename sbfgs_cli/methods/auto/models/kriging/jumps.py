"""A jump among a box's samples: a step function that explains nearly all of their roughness.

Roughness is the bending energy of the cubic spline through them (Duchon 1977). Nothing is kept from
one fit to the next, so a later sample undoes a jump that was only a steep slope.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.distance import cdist

from sbfgs_cli.core.arrays import Bools, Floats

_MOST_LEFT = 1e-2  # of the roughness
_CHANCE = 1e-2  # that some division of smooth samples leaves so little
_LEAST_SIDE = 2  # samples
_LEAST_HEIGHT = 1e-2  # of the samples' range: a lower step is noise, or does no harm
_SMOOTHING = 1e-12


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
    sides = max(
        _divisions(root, rough, [signal, *points.T]), key=lambda s: _explained(root @ s, rough)
    )
    is_beyond, step = sides != sides[0], root @ (sides != sides[0])
    most = min(_MOST_LEFT, (_CHANCE / 2**count) ** (2 / freedom))
    if (
        min(is_beyond.sum(), (~is_beyond).sum()) < _LEAST_SIDE
        or not 1 - _explained(step, rough) < most
    ):
        return None
    if abs(step @ rough) / (step @ step) < _LEAST_HEIGHT * np.ptp(signal):
        return None
    return Jump(is_beyond, step @ root @ (values - values[0]) / (step @ step))


def _root_of_roughness(points: Floats) -> Floats:
    """R, such that |R y|² is the roughness of the values y."""
    basis = null_space(np.vstack([np.ones(len(points)), points.T]))
    energies, axes = np.linalg.eigh(basis.T @ cdist(points, points) ** 3 @ basis)
    return (basis @ axes / np.sqrt(np.abs(energies) + _SMOOTHING)).T


def _divisions(root: Floats, rough: Floats, orders: list[Floats]) -> list[Bools]:
    """The best cut in each order, improved by moving one sample at a time to the other side."""
    found = []
    for order in map(np.argsort, orders):
        cut = np.argmax(_explained(np.cumsum(root[:, order], axis=1)[:, :-1], rough))
        sides = np.isin(np.arange(len(order)), order[: cut + 1])
        for _ in order:
            step = root @ sides
            shares = _explained(step[:, None] + root * np.where(sides, -1.0, 1.0), rough)
            if not shares.max() > _explained(step, rough):
                break
            sides[np.argmax(shares)] ^= True
        found.append(sides)
    return found


def _explained(steps: Floats, rough: Floats) -> Floats:
    """The share of the roughness that each column explains."""
    return np.nan_to_num((rough @ steps) ** 2 / ((steps**2).sum(axis=0) * (rough @ rough)))
