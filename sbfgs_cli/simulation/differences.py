"""Derivatives of boxes by finite differences.

The steps are taken in the problem's inputs and not in the arguments, so that a box only ever sees
the arguments of a point within the bounds, whatever expressions they are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints, distinct
from sbfgs_cli.linalg.evaluation import Evaluator
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.simulation.box import Answer, Call, Order
from sbfgs_cli.simulation.gateway import Gateway

_EPSILON = float(np.finfo(float).eps)
# The relative steps that balance truncation and rounding: two-point and one-point stencils.
STEPS = {Order.VALUE: _EPSILON ** (1 / 3), Order.GRADIENT: _EPSILON ** (1 / 2)}


@dataclass(frozen=True)
class Site:
    """A place where the model calls a box."""

    box: int
    rows: slice  # its arguments, among its stage's


@dataclass(frozen=True, eq=False)
class Slopes:
    """The changes of a box's results along some inputs, and those of its arguments."""

    of_results: Floats  # results by inputs
    of_arguments: Floats  # arguments by inputs

    def by_arguments(self, of_results: Floats | None = None) -> Floats:
        """The shortest derivatives that explain these changes; others cannot matter."""
        changes = self.of_results if of_results is None else of_results
        return np.linalg.lstsq(self.of_arguments.T, changes.T)[0].T.astype(np.float64)


@dataclass(frozen=True, eq=False)
class Differencer:
    gateway: Gateway
    arguments: Evaluator
    lower: Floats  # of all inputs
    upper: Floats
    guards: Evaluator | None = None

    def slopes(
        self,
        sites: Sequence[Site],
        answers: Sequence[Answer],
        inputs: Floats,
        order: Order,
        stretch: float = 1.0,
    ) -> list[Slopes]:
        """Difference the values, or the gradients, that these sites gave at the inputs."""
        jacobian = self.arguments.at(inputs).jacobian()
        directions = [self._directions(jacobian.row_range(site.rows)) for site in sites]
        users: dict[int, list[Site]] = {}
        for site, (columns, _) in zip(sites, directions, strict=True):
            for column in columns.tolist():
                users.setdefault(column, []).append(site)

        stencils = {column: self._stencil(inputs, column, order, stretch) for column in users}
        calls, keys = [], []
        for column, stencil in stencils.items():
            for place in stencil:
                arguments = self.arguments.at(_moved(inputs, column, place)).values
                calls += [Call(s.box, arguments[s.rows].tobytes(), order) for s in users[column]]
                keys += [(site.rows.start, column, place) for site in users[column]]
        nearby = dict(zip(keys, self.gateway.answer(calls, [key[1:] for key in keys]), strict=True))

        def results(answer: Answer) -> Floats:
            return answer.slopes if order else answer.values

        found = []
        for site, answer, (columns, of_arguments) in zip(sites, answers, directions, strict=True):
            of_results = np.zeros((len(results(answer)), len(columns)))
            for slope, column in zip(of_results.T, columns.tolist(), strict=True):
                for place, weight in stencils[column].items():
                    slope += weight * (
                        results(nearby[site.rows.start, column, place]) - results(answer)
                    )
            found.append(Slopes(of_results, of_arguments))
        return found

    def _directions(self, jacobian: Sparse) -> tuple[Ints, Floats]:
        """As few movable inputs as span the arguments' changes, and those changes."""
        columns = distinct(jacobian.pattern.indices)
        columns = columns[self.lower[columns] < self.upper[columns]]
        changes = (jacobian @ Sparse.selection(columns, jacobian.shape[1]).T).to_dense()
        chosen = np.flatnonzero(changes.any(axis=0))
        if len(chosen) > (count := int(changes.any(axis=1).sum())):
            from scipy.linalg import qr

            chosen = np.sort(qr(changes, mode="r", pivoting=True)[1][:count])
        return columns[chosen], changes[:, chosen]

    def _stencil(
        self, inputs: Floats, column: int, order: Order, stretch: float
    ) -> dict[float, float]:
        """Values for one input, and the weight of the change in the results at each."""
        x, lower, upper = (float(array[column]) for array in (inputs, self.lower, self.upper))
        step = stretch * STEPS[order] * max(1.0, abs(x))
        # Off its branch, a call has no arguments.
        lower = x if self._leaves_branch(inputs, column, max(lower, x - 2 * step)) else lower
        upper = x if self._leaves_branch(inputs, column, min(upper, x + 2 * step)) else upper
        if lower == upper:
            return {}
        if order == Order.VALUE and lower <= x - step and x + step <= upper:
            first, second = x - step, x + step
        else:
            room = upper - x if upper - x >= min(2 * step, x - lower) else lower - x
            step = float(np.copysign(min(step, abs(room) / 2), room))
            first, second = (min(max(x + k * step, lower), upper) for k in (1, 2))
        a, b = first - x, second - x
        if order == Order.GRADIENT or a in (0, b):
            return {second: 1 / b}
        # The slope at x of the parabola through the three points.
        return {first: b / (a * (b - a)), second: a / (b * (a - b))}

    def _leaves_branch(self, inputs: Floats, column: int, place: float) -> bool:
        if self.guards is None:
            return False
        here, there = (
            self.guards.at(at).values != 0 for at in (inputs, _moved(inputs, column, place))
        )
        return bool((here & ~there).any())


def _moved(inputs: Floats, column: int, place: float) -> Floats:
    moved = inputs.copy()
    moved[column] = place
    return moved
