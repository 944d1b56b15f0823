"""Elastic constraints: further variables, which make up a constraint's shortfall at a cost."""

import numpy as np

from sbfgs_cli.core.arrays import Floats, sum_by
from sbfgs_cli.problem.problem import Bounds


class Slacks:
    """One for each finite side of a constraint; or, without penalties, none."""

    def __init__(self, bounds: Bounds, penalties: Floats | None) -> None:
        below, above = (
            np.flatnonzero(np.isfinite(side) & (penalties is not None))
            for side in (bounds.row_lower, bounds.row_upper)
        )
        self.rows = np.concatenate([below, above])
        self.signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        self.costs = np.zeros(0) if penalties is None else penalties[self.rows]
        self._sides = np.concatenate([bounds.row_lower[below], bounds.row_upper[above]])
        self.bounds = Bounds(
            np.append(bounds.lower, np.zeros(len(self.rows))),
            np.append(bounds.upper, np.full(len(self.rows), np.inf)),
            bounds.row_lower,
            bounds.row_upper,
        )

    def added_to(self, constraints: Floats, slacks: Floats) -> Floats:
        return constraints + sum_by(self.rows, self.signs * slacks, len(constraints))

    def needed_by(self, constraints: Floats) -> Floats:
        return np.maximum(0, self.signs * (self._sides - constraints[self.rows]))

    def lagrangian_gradient(self, duals: Floats) -> Floats:
        return self.costs - self.signs * duals[self.rows]
