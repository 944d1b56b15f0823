"""The known rows of a problem, evaluated by the user's callables."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints, distinct, sum_by
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.differences.cheap import CheapDifferences
from sbfgs_cli.differences.hessian_products import HessianAssembler
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.losses import Loss
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Pattern, Shape, Sparse, add
from sbfgs_cli.simulation.adapters.vectors import Matrix, Outputs, entries_of
from sbfgs_cli.simulation.box import Order, failure_of, real_array


class GrowingPattern:
    """Holds a user's matrices on the union of their patterns, so that index plans stay valid."""

    def __init__(self, what: str, rows: Ints, columns: Ints, frame: Shape) -> None:
        """The matrices fill these rows and columns of the frame."""
        self._what, self._rows, self._columns, self._frame = what, rows, columns, frame
        self._union: Ints = np.zeros(0, np.int64)
        self._pattern = Sparse.zeros(frame).pattern
        self._last: Ints = self._union  # where the last matrix had entries,
        self._entries: Ints = self._union  # and which of the pattern's those are

    def fit(self, matrix: Matrix) -> Sparse:
        places, values = entries_of(matrix, (len(self._rows), len(self._columns)), self._what)
        if not np.array_equal(places, self._last):
            row, column = np.divmod(places, len(self._columns))
            framed = self._rows[row] * np.int64(self._frame[1]) + self._columns[column]
            union = distinct(np.concatenate([self._union, framed]))
            if len(union) > len(self._union):
                self._pattern = Pattern.covering(self._frame, *np.divmod(union, self._frame[1]))[0]
                self._union = union
            self._last, self._entries = places, np.searchsorted(union, framed)
        return Sparse(self._pattern, sum_by(self._entries, values, self._pattern.size))

    def zeros(self) -> Sparse:
        return Sparse(self._pattern, np.zeros(self._pattern.size))


@dataclass(frozen=True, eq=False)
class KnownFunction:
    """Consecutive rows. The derivatives that it lacks are differenced."""

    function: UserFunction
    hessian: Callable[[Floats, Floats], Matrix] | None  # of its arguments and the rows' weights
    rows: range


class KnownRows:
    """A linear function of the inputs, plus the user's functions, plus a fit's loss in row 0."""

    def __init__(
        self,
        linear: Sparse,
        functions: Sequence[KnownFunction],
        residuals: Ints,
        loss: Loss,
        bounds: tuple[Floats, Floats],
    ) -> None:
        """The `bounds` are of the variables and the simulations' outputs."""
        self.linear, self.residuals, self.loss = linear, residuals, loss
        self.pieces = [_Piece(function, linear.shape, *bounds) for function in functions]
        square = (linear.shape[1],) * 2
        self.of_residuals = Pattern.covering(linear.shape, 0 * residuals, residuals)[0]
        self.diagonal = Pattern.covering(square, residuals, residuals)[0]

    def at(self, inputs: Floats) -> _Evaluation:
        return _Evaluation(self, inputs.copy())


class _Piece:
    def __init__(self, known: KnownFunction, frame: Shape, lower: Floats, upper: Floats) -> None:
        self._known, self._function, self.rows = known, known.function, known.rows
        self._span, self._name = np.array(known.rows), known.function.name
        self._variables = columns = known.function.variables
        what, square = f"the derivatives of {self._name}", (frame[1],) * 2
        self._jacobians = GrowingPattern(what, self._span, columns, frame)
        self._hessians = GrowingPattern(f"the Hessian of {self._name}", columns, columns, square)
        self._differences = CheapDifferences(self._name, lower[columns], upper[columns])
        self._assembler = HessianAssembler(self._name)
        own = np.arange(len(self._span)), np.arange(len(columns))
        self._unframed = GrowingPattern(what, *own, (len(self._span), len(columns)))

    def evaluate(self, inputs: Floats) -> tuple[Floats, Callable[[], Sparse]]:
        """The Jacobian is asked for only when it is needed, unless it comes with the values."""
        z = inputs[self._variables]
        with caught(self._name):
            outputs = self._function.evaluate(z, Order.VALUE)
            values = self._values(outputs)
        if outputs.jacobian is None:
            return values, lambda: self._jacobian(self._jacobians, z)
        # The user may fill the same array at the next point.
        jacobian = self._jacobian(self._jacobians, z, outputs.jacobian)
        return values, lambda: jacobian

    def hessian(self, inputs: Floats, weights: Floats) -> Sparse:
        try:
            with caught(self._name):
                given = self._hessian(inputs[self._variables], weights[self._span])
                matrix = self._hessians.fit(given)
        except EvaluationError:
            return self._hessians.zeros()
        data = np.nan_to_num(matrix.data, posinf=0, neginf=0)
        above = matrix.pattern.rows < matrix.pattern.indices
        below = matrix.pattern.rows > matrix.pattern.indices
        if data[above].any() != data[below].any() and _is_large(data[above | below], data):
            raise Refusal(f"the Hessian of {self._name} is one triangle; give the whole matrix")
        half = Sparse(matrix.pattern, data / 2)
        return add([half, half.T])

    def _hessian(self, z: Floats, weights: Floats) -> Matrix:
        if self._known.hessian is None:
            return self._differences.hessian(partial(self._jacobian, self._unframed), z, weights)
        if not hasattr(given := self._known.hessian(z, weights), "matvec"):
            return given
        if given.shape != (shape := (len(z), len(z))):
            raise TypeError(
                f"the Hessian of {self._name} should have the shape {shape}, not {given.shape}"
            )
        return self._assembler.matrix(given.matvec, np.ones(len(z)))

    def _jacobian(self, holder: GrowingPattern, z: Floats, given: Matrix | None = None) -> Sparse:
        with caught(self._name):
            if given is None and not self._function.order:
                given = self._differences.jacobian(self._values_or_nan, z)
            elif given is None and self._function.jac is True:
                given = self._function.evaluate(z, Order.GRADIENT).jacobian
            jacobian = holder.fit(self._function.jacobian(z) if given is None else given)
        self._require_finite(jacobian.data, "a derivative")
        return jacobian

    def _values(self, outputs: Outputs) -> Floats:
        return real_array(outputs.values, len(self.rows), f"the value of {self._name}")

    def _values_or_nan(self, z: Floats) -> Floats:
        try:
            result = self._function.fun(z.copy(), *self._function.args)
            # The checks would take ten times as long as a typical formula.
            is_plain = isinstance(result, float) and len(self.rows) == 1
            return np.array([result]) if is_plain else self._values(Outputs(result))
        except Exception as error:
            if failure_of(error):
                return np.full(len(self.rows), np.nan)
            raise

    def _require_finite(self, numbers: Floats, what: str) -> None:
        if len(bad := numbers[~np.isfinite(numbers)]):
            raise EvaluationError(f"{self._name} failed: {what} is {bad[0]}")


class _Evaluation:
    def __init__(self, rows: KnownRows, inputs: Floats) -> None:
        self._rows, self._inputs = rows, inputs
        self.values = rows.linear.dot(inputs)
        self._jacobians = []
        for piece in rows.pieces:
            values, jacobian = piece.evaluate(inputs)
            self.values[piece.rows.start : piece.rows.stop] += values
            self._jacobians.append(jacobian)
        loss, self._loss_gradient, self._loss_curvatures = rows.loss.at(inputs[rows.residuals])
        with np.errstate(all="ignore"):
            self.values[0] += loss
        if not np.isfinite(self.values).all():
            raise EvaluationError("the objective or a constraint overflows")

    def gradient(self, weights: Floats) -> Floats:
        return np.sum([part.transposed_dot(weights) for part in self._parts], axis=0)

    def jacobian(self) -> Sparse:
        return add(self._parts)

    def hessian(self, weights: Floats) -> Curvature:
        loss = Sparse(self._rows.diagonal, weights[0] * self._loss_curvatures)
        return Curvature(
            add([loss, *(p.hessian(self._inputs, weights) for p in self._rows.pieces)])
        )

    @cached_property
    def _parts(self) -> list[Sparse]:
        loss = Sparse(self._rows.of_residuals, self._loss_gradient)
        return [self._rows.linear, loss, *(jacobian() for jacobian in self._jacobians)]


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
