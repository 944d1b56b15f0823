"""Python functions of a vector, as boxes: grey-box models, and what `minimize` is given."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints, sum_by
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.linalg.sparse import Pattern, Shape
from sbfgs_cli.simulation.adapters.operators import is_operator, read_operator
from sbfgs_cli.simulation.box import (
    OMITTED,
    Answer,
    Description,
    FailedRun,
    Failure,
    Identifiable,
    Order,
    Outcome,
    notice_failure,
    real_array,
)
from sbfgs_cli.simulation.identity import Identity

Matrix = Any  # an array, or one of SciPy's sparse matrices

_NUDGE = 1e-3


@dataclass(frozen=True, eq=False)
class Outputs:
    values: Floats
    jacobian: Matrix | None = None
    hessians: Iterable[Matrix] = ()  # the lower triangle for each output
    products: int = 0  # those that the Jacobian took, if it came as an operator
    remarks: tuple[str, ...] = ()

    def formed(self, shape: Shape, name: str) -> Outputs:
        """With a matrix in place of an operator."""
        if not is_operator(self.jacobian):
            return self
        jacobian, products = read_operator(self.jacobian, shape, f"the derivatives of {name}")
        return replace(self, jacobian=jacobian, products=products)


class VectorFunction(Identifiable, Protocol):
    @property
    def name(self) -> str: ...

    @property
    def order(self) -> Order: ...

    @property
    def description(self) -> Description: ...

    def evaluate(self, arguments: Floats, order: Order) -> Outputs: ...


class VectorBox:
    def __init__(
        self, function: VectorFunction, pattern: Pattern, is_surveyed: bool = False
    ) -> None:
        """A pattern that `is_surveyed` is the Jacobian's own. Any other is only a frame for it."""
        self._function, self.pattern, self._is_surveyed = function, pattern, is_surveyed
        self.name, self.order = function.name, function.order
        self._kept: dict[tuple[bytes, Order], Outcome] = {}

    @cached_property
    def description(self) -> Description:
        return self._function.description

    def __call__(self, arguments: Floats, order: Order) -> Answer:
        kept = self._kept.get((arguments.tobytes(), order))
        if isinstance(kept, Failure):
            raise FailedRun(kept)
        if kept:
            return kept
        outputs = self._function.evaluate(arguments, order)
        # Derivatives may come unasked, and reading an operator is costly.
        return self.answer(outputs if order else Outputs(outputs.values, remarks=outputs.remarks))

    def keep(self, arguments: Floats, order: Order, outcome: Outcome) -> None:
        """Spare the solve a call that was already made."""
        self._kept[arguments.tobytes(), order] = outcome

    def written(self, arguments: Floats) -> list[float]:
        return arguments.tolist()

    def position(self, argument: int) -> int:
        return argument

    def identity(self) -> Identity:
        places = (self.pattern.indptr, self.pattern.indices) if self.order else ()
        return self._function.identity().with_data(self.pattern.shape, *places)

    def answer(self, outputs: Outputs) -> Answer:
        pattern = self.pattern
        outputs = outputs.formed(pattern.shape, self.name)
        values = real_array(outputs.values, pattern.shape[0], f"the value of {self.name}")
        gradients = np.zeros(0) if outputs.jacobian is None else self._on_pattern(outputs.jacobian)
        blocks = [
            _block(hessian, pattern.indices[pattern.indptr[row] : pattern.indptr[row + 1]])
            for row, hessian in enumerate(outputs.hessians)
        ]
        answer = Answer.of_marked(values, gradients, np.concatenate([np.zeros(0), *blocks]))
        return replace(answer, products=outputs.products, remarks=outputs.remarks)

    def _on_pattern(self, jacobian: Matrix) -> Floats:
        pattern, width = self.pattern, self.pattern.shape[1]
        places, values = entries_of(jacobian, pattern.shape, f"the derivatives of {self.name}")
        if pattern.size < pattern.shape[0] * width:
            places, values = self._within_pattern(places, values)
        gradients = sum_by(places, values, pattern.size)
        if _is_sparse(jacobian) and not self._is_surveyed:
            gradients[np.bincount(places, minlength=pattern.size) == 0] = OMITTED
        return gradients

    def _within_pattern(self, places: Ints, values: Floats) -> tuple[Ints, Floats]:
        """From places in the flattened matrix to entries of the pattern."""
        pattern, width = self.pattern, self.pattern.shape[1]
        wanted = np.append(pattern.rows * np.int64(width) + pattern.indices, -1)
        found = np.searchsorted(wanted[:-1], places)
        is_inside = wanted[found] == places
        if len(strays := places[~is_inside & (values != 0)]):
            raise Refusal(
                f"the Jacobian of {self.name} has a new entry at {divmod(int(strays[0]), width)}; "
                "store each entry that can be nonzero at every point, if need be as a zero"
            )
        return found[is_inside], values[is_inside]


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

    @property
    def size(self) -> int:
        return len(self.arguments)

    @property
    def is_on_a_bound(self) -> bool:
        return bool(((self.arguments == self.lower) | (self.arguments == self.upper)).any())

    def nudged(self, arguments: Floats) -> Floats:
        """A point nearby within the bounds, where no derivative is 0 by accident."""
        steps = _NUDGE * np.random.default_rng(0).uniform(0.5, 1, len(arguments))
        steps *= np.minimum(np.maximum(1, np.abs(arguments)), self.upper - self.lower)
        return np.where(arguments + steps <= self.upper, arguments + steps, arguments - steps)


def entries_of(matrix: Matrix, shape: tuple[int, int], what: str) -> tuple[Ints, Floats]:
    """The stored entries of a user's matrix, and their places in the flattened one."""
    size = shape[0] * shape[1]
    if is_operator(matrix):
        matrix = read_operator(matrix, shape, what)[0]
    if not _is_sparse(matrix):
        if np.ndim(matrix) == 2 and 1 not in shape and np.shape(matrix) != shape:
            notice_failure(matrix, what)
            raise TypeError(f"{what} should have the shape {shape}, not {np.shape(matrix)}")
        return np.arange(size), real_array(matrix, size, what)
    if matrix.shape not in (shape, shape[1:] * (shape[0] == 1)):
        raise TypeError(f"{what} should have the shape {shape}, not {matrix.shape}")
    stored = matrix.reshape(shape).tocoo()
    return stored.row * np.int64(shape[1]) + stored.col, real_array(stored.data, stored.nnz, what)


def _is_sparse(matrix: Matrix) -> bool:
    return hasattr(matrix, "tocoo")


def _block(triangle: Matrix, columns: Ints) -> Floats:
    """These rows and columns of a symmetric matrix, flattened."""
    if _is_sparse(triangle):
        lower = triangle.tocsr()[columns][:, columns].toarray()
    else:
        lower = np.asarray(triangle, np.float64)[np.ix_(columns, columns)]
    if np.triu(lower, 1).any() and not np.tril(lower, -1).any():
        lower = lower.T
    return (np.tril(lower) + np.tril(lower, -1).T).ravel().astype(np.float64)
