"""The steps from a point that bounds and linear constraints allow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.sparse import Sparse, diagonal, stack

_CONTRADICTION = 1e-14  # a smaller residual of the dual problem shows that the rows have no point
_SLACK = 1e-12  # of the largest shortfall


@dataclass(frozen=True, eq=False)
class Room:
    """The polyhedron lower ≤ rows d ≤ upper. Its first rows are the variables themselves."""

    rows: Sparse
    lower: Floats
    upper: Floats

    @staticmethod
    def of(matrix: Sparse, lower: tuple[Floats, Floats], upper: tuple[Floats, Floats]) -> Room:
        """Each side has the variables' limits, and then those of the matrix's rows."""
        rows = stack([diagonal(np.ones(matrix.shape[1])), matrix])
        return Room(rows, np.concatenate(lower), np.concatenate(upper))

    def reach(self, way: Floats) -> float:
        """The largest multiple of a step that stays inside."""
        rates = self.rows.dot(way)
        limits = np.where(rates > 0, self.upper, self.lower)[rates != 0] / rates[rates != 0]
        return max(0.0, float(limits.min(initial=np.inf)))

    def along_axes(self) -> tuple[Floats, Floats]:
        """How far each variable can move alone: down, and up."""
        pattern, rates = self.rows.pattern, self.rows.data
        reach = np.full((2, pattern.shape[1]), np.inf)
        for own, sign in zip(reach, (-1, 1), strict=True):
            limits = np.where(sign * rates > 0, self.upper[pattern.rows], -self.lower[pattern.rows])
            np.minimum.at(
                own, pattern.indices[rates != 0], limits[rates != 0] / np.abs(rates[rates != 0])
            )
        return np.maximum(reach[0], 0.0), np.maximum(reach[1], 0.0)

    def nearest(self, step: Floats, scales: Floats) -> Floats | None:
        """The projection, in these scales. A variable whose scale is 0 keeps its step."""
        ahead, rows = self.rows.dot(step), self.rows @ diagonal(scales)
        change = _shortest(rows, self.lower - ahead, self.upper - ahead)
        return None if change is None else step + scales * change

    def inward(self, scales: Floats) -> Floats | None:
        """The shortest step after which each variable has a scale of room, both ways."""
        depths = np.sqrt(self.rows.power(2).dot(scales**2))
        inner = replace(self, lower=self.lower + depths, upper=self.upper - depths)
        return inner.nearest(0 * scales, scales)


def _shortest(rows: Sparse, lower: Floats, upper: Floats) -> Floats | None:
    """Only the rows that get in the way enter the dense problem."""
    step, is_working = np.zeros(rows.shape[1]), np.zeros((2, len(lower)), bool)
    lengths = np.sqrt(rows.power(2).dot(np.ones(len(step))))
    lengths = np.where(lengths > 0, lengths, 1.0)
    limits = np.array([lower, -upper]) / lengths
    size = limits.max(initial=0.0)
    while True:
        values = np.outer([1, -1], rows.dot(step) / lengths)
        if not (is_new := (limits - values > _SLACK * size) & ~is_working).any():
            return step
        is_working |= is_new
        sides, chosen = np.nonzero(is_working)
        normals = rows.take_rows(chosen).to_dense() * ((1 - 2 * sides) / lengths[chosen])[:, None]
        if (found := _least_distance(normals, limits[is_working] / size)) is None:
            return None
        step = size * found


def _least_distance(normals: Floats, limits: Floats) -> Floats | None:
    """Through its dual, a nonnegative least-squares problem (Lawson and Hanson 1974, ch. 23)."""
    from scipy.optimize import nnls

    matrix, target = np.vstack([normals.T, limits]), np.append(np.zeros(normals.shape[1]), 1.0)
    residual = matrix @ nnls(matrix, target, maxiter=100 * len(limits))[0] - target
    return -residual[:-1] / residual[-1] if -residual[-1] > _CONTRADICTION else None
