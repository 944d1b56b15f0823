"""What every evaluator offers, and the simplest one."""

from __future__ import annotations

from typing import Protocol

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Sparse


class Evaluation(Protocol):
    """A vector function at one point. It stays valid while other points are evaluated.

    Values and first derivatives are finite, or `EvaluationError` is raised. A second derivative
    that does not exist counts as 0: it only guides steps, and no answer rests on it.
    """

    @property
    def values(self) -> Floats: ...

    def gradient(self, weights: Floats) -> Floats:
        """Of the weighted sum of the rows. The caller owns the array."""

    def jacobian(self) -> Sparse: ...

    def hessian(self, weights: Floats) -> Curvature:
        """Of the weighted sum of the rows."""


class Evaluator(Protocol):
    def at(self, inputs: Floats) -> Evaluation: ...


class LinearMap:
    """The evaluator of a constant matrix."""

    def __init__(self, matrix: Sparse) -> None:
        self.matrix = matrix
        self.flat = Curvature(Sparse.zeros((matrix.shape[1],) * 2))

    def at(self, inputs: Floats) -> Evaluation:
        return _LinearEvaluation(self, self.matrix.dot(inputs))


class _LinearEvaluation:
    def __init__(self, function: LinearMap, values: Floats) -> None:
        self._function = function
        self.values = values

    def gradient(self, weights: Floats) -> Floats:
        return self._function.matrix.transposed_dot(weights)

    def jacobian(self) -> Sparse:
        return self._function.matrix

    def hessian(self, weights: Floats) -> Curvature:
        return self._function.flat
