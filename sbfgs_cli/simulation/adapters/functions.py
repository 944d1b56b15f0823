"""The functions that a model's expressions call, as boxes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.linalg.sparse import Pattern
from sbfgs_cli.simulation.box import Answer, Description, Identifiable, Order
from sbfgs_cli.simulation.identity import Identity

Arguments = Sequence[float | str]


class ScalarFunction(Identifiable, Protocol):
    """An imported function or a Python callback."""

    @property
    def name(self) -> str: ...

    @property
    def order(self) -> Order: ...

    def evaluate(self, arguments: Arguments, varying: Bools, order: Order) -> Derivatives:
        """`varying` says by which of the real arguments derivatives are needed."""


@dataclass(frozen=True, eq=False)
class Derivatives:
    """By the real arguments. The Hessian is its upper triangle, column by column.

    An entry that the function has not written is `OMITTED`.
    """

    value: float
    gradient: Floats | None
    triangle: Floats | None


class FunctionBox:
    """A function with its string arguments filled in."""

    def __init__(self, function: ScalarFunction, strings: dict[int, str], varying: Bools) -> None:
        self._function, self._strings, self._varying = function, strings, varying
        self.name, self.order = function.name, function.order
        self.description = Description(use=", ".join(map(repr, strings.values())))
        columns = np.flatnonzero(varying)
        self.pattern = Pattern((1, len(varying)), np.array([0, len(columns)]), columns)

    def __call__(self, arguments: Floats, order: Order) -> Answer:
        result = self._function.evaluate(self.written(arguments), self._varying, order)
        columns = self.pattern.indices
        gradients, hessians = np.zeros(0), np.zeros(0)
        if result.gradient is not None:
            gradients = result.gradient[columns]
        if result.triangle is not None:
            i, j = np.minimum.outer(columns, columns), np.maximum.outer(columns, columns)
            hessians = result.triangle[i + j * (j + 1) // 2].ravel()
        return Answer.of_marked(np.array([result.value]), gradients, hessians)

    def written(self, arguments: Floats) -> Arguments:
        written: list[float | str] = arguments.tolist()
        for position, text in self._strings.items():
            written.insert(position, text)
        return written

    def position(self, argument: int) -> int:
        count = len(self._varying) + len(self._strings)
        return [place for place in range(count) if place not in self._strings][argument]

    def identity(self) -> Identity:
        own, form = self._function.identity(), f"{self._strings} {self.pattern.indices.tolist()}"
        return replace(own, code=own.code and f"{own.code} {form}")
