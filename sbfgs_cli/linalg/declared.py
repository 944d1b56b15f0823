"""A matrix for a solver that must be told its entries in advance."""

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.linalg.sparse import Sparse, add


class PatternGrew(Exception):
    """A matrix has a new entry. It is now declared too, but the solver must start again."""


class Declared:
    """All the entries that a matrix has had so far, or those of its lower triangle."""

    def __init__(self, first: Sparse, lower_only: bool) -> None:
        self._lower_only = lower_only
        self._declare(first)

    def entries(self, matrix: Sparse) -> Floats:
        if matrix.pattern is not self._zeros.pattern:
            matrix = add([self._zeros, matrix])
            if matrix.pattern.size > self._zeros.pattern.size:
                self._declare(matrix)
                raise PatternGrew
        return matrix.data[self._kept]

    def _declare(self, matrix: Sparse) -> None:
        pattern = matrix.pattern
        self._zeros = Sparse(pattern, np.zeros(pattern.size))
        self._kept = np.flatnonzero((pattern.rows >= pattern.indices) | (not self._lower_only))
        self.coordinates: tuple[Ints, Ints] = pattern.rows[self._kept], pattern.indices[self._kept]
