"""The known rows of a problem, evaluated by the user's callables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints, distinct, sum_by
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Pattern, Shape, Sparse, add
from sbfgs_cli.simulation.adapters.vectors import Matrix, Outputs, entries_of
from sbfgs_cli.simulation.box import Order, failure_of, real_array


class GrowingPattern:
    """Holds a user's matrices on the union of their patterns, so that index plans stay valid."""

    def __init__(self, what: str, shape: Shape, frame: Shape, first_row: int = 0) -> None:
        self._what, self._shape, self._frame, self._first_row = what, shape, frame, first_row
        self._union: Ints = np.zeros(0, np.int64)
        self._pattern = Sparse.zeros(frame).pattern
        self._last: Ints = self._union  # where the last matrix had entries,
        self._entries: Ints = self._union  # and which of the pattern's those are

    def fit(self, matrix: Matrix) -> Sparse:
        places, values = entries_of(matrix, self._shape, self._what)
        if not np.array_equal(places, self._last):
            union = distinct(np.concatenate([self._union, places]))
            if len(union) > len(self._union):
                rows, columns = np.divmod(union, self._shape[1])
                self._pattern = Pattern.covering(self._frame, rows + self._first_row, columns)[0]
                self._union = union
            self._last, self._entries = places, np.searchsorted(union, places)
        return Sparse(self._pattern, sum_by(self._entries, values, self._pattern.size))

    def zeros(self) -> Sparse:
        return Sparse(self._pattern, np.zeros(self._pattern.size))


@dataclass(frozen=True, eq=False)
class KnownFunction:
    """Consecutive rows, as a function of all variables."""

    function: UserFunction
    hessian: Callable[[Floats, Floats], Matrix]  # of x and of the rows' weights
    rows: range


class KnownRows:
    """A linear function of the inputs, plus the user's functions, plus ½‖residuals‖² in row 0."""

    def __init__(
        self, linear: Sparse, functions: Sequence[KnownFunction], residuals: Ints, n: int
    ) -> None:
        self.linear, self.residuals, self.n = linear, residuals, n
        self.pieces = [_Piece(function, linear.shape, n) for function in functions]
        square = (linear.shape[1],) * 2
        self.of_residuals = Pattern.covering(linear.shape, 0 * residuals, residuals)[0]
        self.diagonal = Pattern.covering(square, residuals, residuals)[0]

    def at(self, inputs: Floats) -> _Evaluation:
        return _Evaluation(self, inputs.copy())


class _Piece:
    def __init__(self, known: KnownFunction, frame: Shape, n: int) -> None:
        self._known, self._function, self.rows = known, known.function, known.rows
        self._span = np.array(known.rows)
        self._name = name = known.function.name
        shape, square = (len(known.rows), n), (frame[1],) * 2
        self._jacobians = GrowingPattern(
            f"the derivatives of {name}", shape, frame, self.rows.start
        )
        self._hessians = GrowingPattern(f"the Hessian of {name}", (n, n), square)

    def evaluate(self, x: Floats) -> tuple[Floats, Callable[[], Sparse]]:
        """The Jacobian is asked for only when it is needed, unless it comes with the values."""
        with caught(self._name):
            outputs = self._function.evaluate(x, Order.VALUE)
            values = real_array(outputs.values, len(self.rows), f"the value of {self._name}")
        if outputs.jacobian is None:
            return values, lambda: self._jacobian(x, outputs)
        # The user may fill the same array at the next point.
        jacobian = self._jacobian(x, outputs)
        return values, lambda: jacobian

    def hessian(self, x: Floats, weights: Floats) -> Sparse:
        try:
            with caught(self._name):
                matrix = self._hessians.fit(self._known.hessian(x.copy(), weights[self._span]))
        except EvaluationError:
            return self._hessians.zeros()
        data = np.nan_to_num(matrix.data, posinf=0, neginf=0)
        above = matrix.pattern.rows < matrix.pattern.indices
        below = matrix.pattern.rows > matrix.pattern.indices
        if data[above].any() != data[below].any() and _is_large(data[above | below], data):
            raise Refusal(f"the Hessian of {self._name} is one triangle; give the whole matrix")
        half = Sparse(matrix.pattern, data / 2)
        return add([half, half.T])

    def _jacobian(self, x: Floats, outputs: Outputs) -> Sparse:
        with caught(self._name):
            given = self._function.jacobian(x) if outputs.jacobian is None else outputs.jacobian
            jacobian = self._jacobians.fit(given)
        self._require_finite(jacobian.data, "a derivative")
        return jacobian

    def _require_finite(self, numbers: Floats, what: str) -> None:
        if len(bad := numbers[~np.isfinite(numbers)]):
            raise EvaluationError(f"{self._name} failed: {what} is {bad[0]}")


class _Evaluation:
    def __init__(self, rows: KnownRows, inputs: Floats) -> None:
        self._rows, self._x, self._residuals = rows, inputs[: rows.n], inputs[rows.residuals]
        self.values = rows.linear.dot(inputs)
        self._jacobians = []
        for piece in rows.pieces:
            values, jacobian = piece.evaluate(self._x)
            self.values[piece.rows.start : piece.rows.stop] += values
            self._jacobians.append(jacobian)
        with np.errstate(all="ignore"):
            self.values[0] += self._residuals @ self._residuals / 2
        if not np.isfinite(self.values).all():
            raise EvaluationError("the objective or a constraint overflows")

    def gradient(self, weights: Floats) -> Floats:
        return np.sum([part.transposed_dot(weights) for part in self._parts], axis=0)

    def jacobian(self) -> Sparse:
        return add(self._parts)

    def hessian(self, weights: Floats) -> Curvature:
        squares = Sparse(self._rows.diagonal, np.full(len(self._residuals), weights[0]))
        return Curvature(add([squares, *(p.hessian(self._x, weights) for p in self._rows.pieces)]))

    @cached_property
    def _parts(self) -> list[Sparse]:
        squares = Sparse(self._rows.of_residuals, self._residuals)
        return [self._rows.linear, squares, *(jacobian() for jacobian in self._jacobians)]


@contextmanager
def caught(name: str) -> Iterator[None]:
    """Arithmetic trouble in a user's function is a point that cannot be evaluated."""
    try:
        yield
    except Exception as error:
        if failure := failure_of(error):
            raise EvaluationError(f"{name} failed: {failure.cause}") from error
        raise


def _is_large(part: Floats, whole: Floats) -> bool:
    """More than the rounding by which a computed Hessian may miss symmetry."""
    return bool(np.abs(part).max() > 1e-6 * np.abs(whole).max())
