"""The forms of the subproblem. In an elastic one, slacks make up the constraints' shortfall."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.optimality import excesses
from sbfgs_cli.problem.problem import Bounds


@dataclass(frozen=True, eq=False)
class Form:
    """The slacks are nonnegative, and the constraints become c(x) + matrix @ slacks."""

    region: Bounds
    matrix: Sparse
    costs: Floats
    start: Floats  # the slacks with which the constraints hold at the centre
    scales: Floats
    is_restoration: bool = False  # the distance from the centre takes the objective's place

    @staticmethod
    def hard(region: Bounds) -> Form:
        none = np.zeros(0)
        return Form(region, Sparse.zeros((len(region.row_lower), 0)), none, none, none)

    @staticmethod
    def elastic(
        values: Floats, region: Bounds, penalties: Floats, row_scales: Floats, is_hard: Bools
    ) -> Form:
        """A slack for each finite side of a constraint, so that their cost is the merit's."""
        below = np.flatnonzero(np.isfinite(region.row_lower) & ~is_hard)
        above = np.flatnonzero(np.isfinite(region.row_upper) & ~is_hard)
        rows, signs = np.append(below, above), np.repeat([1.0, -1.0], [len(below), len(above)])
        shape = len(values), len(rows)
        matrix = Sparse.from_coordinates(shape, rows, np.arange(len(rows)), signs)
        start = np.maximum(0.0, -signs * excesses(values, region)[rows])
        return Form(region, matrix, penalties[rows], start, row_scales[rows])

    @property
    def is_elastic(self) -> bool:
        return len(self.costs) > 0

    @property
    def bounds(self) -> Bounds:
        """Of the variables, and then of the slacks."""
        region, zeros = self.region, 0 * self.start
        lower, upper = np.append(region.lower, zeros), np.append(region.upper, zeros + np.inf)
        return Bounds(lower, upper, region.row_lower, region.row_upper)
