"""Elastic constraints: further variables, which make up the constraints' shortfall at a cost."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.optimality import excesses
from sbfgs_cli.problem.problem import Bounds


@dataclass(frozen=True, eq=False)
class Slacks:
    """They are nonnegative, and the constraints become c(x) + matrix @ slacks."""

    matrix: Sparse
    costs: Floats
    start: Floats  # with which the constraints hold at the centre
    scales: Floats

    @staticmethod
    def none(n_constraints: int) -> Slacks:
        return Slacks(Sparse.zeros((n_constraints, 0)), *np.zeros((3, 0)))

    @staticmethod
    def shared(values: Floats, bounds: Bounds, penalties: Floats) -> Slacks:
        """One slack: the share of every violation that stays (Powell 1978).

        The step is then a part of Newton's, whatever the rows' scales.
        """
        excess = excesses(values, bounds)
        rows, one = np.flatnonzero(excess), np.ones(1)
        matrix = Sparse.from_coordinates((len(values), 1), rows, 0 * rows, -excess[rows])
        return Slacks(matrix, one * (penalties @ np.abs(excess)), one, one)

    @staticmethod
    def separate(values: Floats, bounds: Bounds, penalties: Floats, row_scales: Floats) -> Slacks:
        """One for each finite side of a constraint, so that the cost is the merit's violation."""
        below, above = (
            np.flatnonzero(np.isfinite(side)) for side in (bounds.row_lower, bounds.row_upper)
        )
        rows, signs = (
            np.concatenate([below, above]),
            np.repeat([1.0, -1.0], [len(below), len(above)]),
        )
        matrix = Sparse.from_coordinates(
            (len(values), len(rows)), rows, np.arange(len(rows)), signs
        )
        start = np.maximum(0.0, -signs * excesses(values, bounds)[rows])
        return Slacks(matrix, penalties[rows], start, row_scales[rows])

    def extend(self, bounds: Bounds) -> Bounds:
        lower, upper = (
            np.append(bounds.lower, 0 * self.start),
            np.append(bounds.upper, self.start + np.inf),
        )
        return Bounds(lower, upper, bounds.row_lower, bounds.row_upper)
