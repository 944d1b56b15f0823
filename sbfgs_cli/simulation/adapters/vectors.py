"""Python functions of a vector, as boxes: grey-box models, and what `minimize` is given."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints, distinct
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.linalg.sparse import Pattern
from sbfgs_cli.simulation.box import Answer, Order, failure_of, real_array, show_arguments

Matrix = Any  # an array, or one of SciPy's sparse matrices

# While dense Hessians of all outputs have no more entries than this, sparsity is not worth a call.
_SMALL = 1_000_000
_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Outputs:
    values: Floats
    jacobian: Matrix | None = None
    hessians: Iterable[Matrix] = ()  # the lower triangle for each output


class VectorFunction(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def order(self) -> Order: ...

    def evaluate(self, arguments: Floats, order: Order) -> Outputs: ...

    def identity(self) -> str: ...


class VectorBox:
    def __init__(self, function: VectorFunction, pattern: Pattern) -> None:
        self._function, self.pattern = function, pattern
        self.name, self.order = function.name, function.order
        self._kept: dict[tuple[bytes, Order], Answer] = {}

    def __call__(self, arguments: Floats, order: Order) -> Answer:
        if kept := self._kept.get((arguments.tobytes(), order)):
            return kept
        return self._answer(self._function.evaluate(arguments, order))

    def keep(self, arguments: Floats, order: Order, outputs: Outputs) -> None:
        """Spare the solve a call that was already made."""
        self._kept[arguments.tobytes(), order] = self._answer(outputs)

    def written(self, arguments: Floats) -> list[float]:
        return arguments.tolist()

    def position(self, argument: int) -> int:
        return argument

    def identity(self) -> str:
        from sbfgs_cli.simulation.fingerprint import fingerprint

        return fingerprint(self._function.identity(), self.pattern.indptr, self.pattern.indices)

    def _answer(self, outputs: Outputs) -> Answer:
        pattern = self.pattern
        values = real_array(outputs.values, pattern.shape[0], f"the value of {self.name}")
        slopes = np.zeros(0) if outputs.jacobian is None else self._on_pattern(outputs.jacobian)
        blocks = [
            _block(hessian, pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]])
            for row, hessian in enumerate(outputs.hessians)
        ]
        return Answer(values, slopes, np.concatenate([np.zeros(0), *blocks]))

    def _on_pattern(self, jacobian: Matrix) -> Floats:
        pattern, width = self.pattern, self.pattern.shape[1]
        places, values = entries_of(jacobian, pattern.shape, f"the derivatives of {self.name}")
        if pattern.size == pattern.shape[0] * width:
            return np.bincount(places, values, pattern.size).astype(np.float64, copy=False)
        wanted = np.append(pattern.rows * np.int64(width) + pattern.indices, -1)
        found = np.searchsorted(wanted[:-1], places)
        is_inside = wanted[found] == places
        if len(strays := places[~is_inside & (values != 0)]):
            raise Refusal(
                f"the Jacobian of {self.name} has a new entry at {divmod(int(strays[0]), width)}; "
                "store each entry that can be nonzero at every point, if need be as a zero"
            )
        return np.bincount(found[is_inside], values[is_inside], pattern.size).astype(np.float64)


def make_box(
    function: VectorFunction, order: Order, start: Start, n_outputs: int | None, budget: Budget
) -> VectorBox:
    """Where the size or the sparsity must be found out, the first call is made here, at `order`."""
    width = len(start.arguments)
    if n_outputs is not None and (n_outputs == 1 or n_outputs * width**2 <= _SMALL):
        return VectorBox(function, Pattern.full((n_outputs, width)))

    arguments, outputs = _first_call(function, order, start, budget)
    shape = (np.size(outputs.values) if n_outputs is None else n_outputs, width)
    # The function may fill the same arrays at its next call.
    outputs, pattern = copy.deepcopy(outputs), None
    if _is_sparse(outputs.jacobian) and shape[0] * width**2 > _SMALL:
        pattern = _sparsity(function, shape, outputs.jacobian, start.nudged(arguments), budget)
    box = VectorBox(function, pattern or Pattern.full(shape))
    box.keep(arguments, order, outputs)
    return box


@dataclass(frozen=True, eq=False)
class Start:
    """A function's first arguments, and their bounds."""

    arguments: Floats
    lower: Floats
    upper: Floats

    @staticmethod
    def among(variables: Ints, start: Floats, lower: Floats, upper: Floats) -> Start:
        lower, upper = lower[variables], upper[variables]
        return Start(np.clip(start[variables], lower, upper) + 0.0, lower, upper)

    def nudged(self, arguments: Floats) -> Floats:
        """A point nearby within the bounds, where no derivative is 0 by accident."""
        steps = _NUDGE * np.random.default_rng(0).uniform(0.5, 1, len(arguments))
        steps *= np.minimum(np.maximum(1, np.abs(arguments)), self.upper - self.lower)
        return np.where(arguments + steps <= self.upper, arguments + steps, arguments - steps)


def entries_of(matrix: Matrix, shape: tuple[int, int], what: str) -> tuple[Ints, Floats]:
    """The stored entries of a user's matrix, and their places in the flattened one."""
    size = shape[0] * shape[1]
    if hasattr(matrix, "matvec"):
        raise TypeError(f"{what} should be an array or a sparse matrix, not a LinearOperator")
    if not _is_sparse(matrix):
        if np.ndim(matrix) == 2 and 1 not in shape and np.shape(matrix) != shape:
            raise TypeError(f"{what} should have the shape {shape}, not {np.shape(matrix)}")
        return np.arange(size), real_array(matrix, size, what)
    if matrix.shape not in (shape, shape[1:] * (shape[0] == 1)):
        raise TypeError(f"{what} should have the shape {shape}, not {matrix.shape}")
    stored = matrix.reshape(shape).tocoo()
    return stored.row * np.int64(shape[1]) + stored.col, real_array(stored.data, stored.nnz, what)


def _is_sparse(matrix: Matrix) -> bool:
    return hasattr(matrix, "tocoo")


def _first_call(
    function: VectorFunction, order: Order, start: Start, budget: Budget
) -> tuple[Floats, Outputs]:
    outcome = _try(function, start.arguments, order, budget)
    if isinstance(outcome, Outputs):
        return start.arguments, outcome
    # As the solve itself does: a bound often marks the edge of a domain.
    if (start.arguments == start.lower).any() or (start.arguments == start.upper).any():
        inside = start.nudged(start.arguments)
        if isinstance(second := _try_beside(function, inside, order, budget), Outputs):
            return inside, second
    shown = show_arguments(function.name, start.arguments.tolist())
    raise Refusal(f"cannot evaluate the model at the starting point: {shown} failed: {outcome}")


def _sparsity(
    function: VectorFunction, shape: tuple[int, int], first: Matrix, nearby: Floats, budget: Budget
) -> Pattern | None:
    """SciPy drops zeros from most matrices, and a start has many: so a second point is asked."""
    what = f"the derivatives of {function.name}"
    places = entries_of(first, shape, what)[0]
    if len(distinct(places)) == shape[0] * shape[1]:
        return None
    if isinstance(second := _try_beside(function, nearby, Order.GRADIENT, budget), Outputs):
        places = np.concatenate([places, entries_of(second.jacobian, shape, what)[0]])
    return Pattern.covering(shape, *np.divmod(places, shape[1]))[0]


def _try_beside(
    function: VectorFunction, arguments: Floats, order: Order, budget: Budget
) -> Outputs | str:
    """The gateway counts the call at the start when it asks for it, but never sees this one."""
    budget.unknown_evaluations += 1
    budget.calls += 1
    return _try(function, arguments, order, budget)


def _try(
    function: VectorFunction, arguments: Floats, order: Order, budget: Budget
) -> Outputs | str:
    """The outputs, or why there are none."""
    with budget.timing("unknown part"):
        try:
            return function.evaluate(arguments.copy(), order)
        except Exception as error:
            if failure := failure_of(error):
                return failure.cause
            raise


def _block(triangle: Matrix, columns: Ints) -> Floats:
    """These rows and columns of a symmetric matrix, flattened."""
    if _is_sparse(triangle):
        lower = triangle.tocsr()[columns][:, columns].toarray()
    else:
        lower = np.asarray(triangle, np.float64)[np.ix_(columns, columns)]
    if np.triu(lower, 1).any() and not np.tril(lower, -1).any():
        lower = lower.T
    return (np.tril(lower) + np.tril(lower, -1).T).ravel().astype(np.float64)
