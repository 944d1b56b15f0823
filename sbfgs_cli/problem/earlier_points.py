"""Where the user's earlier runs lie in this problem, and what they say of it."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, lsqr

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.call_elements import CallElements
from sbfgs_cli.problem.problem import Point, Problem
from sbfgs_cli.problem.stage import BoxSample
from sbfgs_cli.problem.surroundings import values_from
from sbfgs_cli.simulation.box import Answer, Call
from sbfgs_cli.simulation.gateway import Gateway
from sbfgs_cli.simulation.tables.earlier import Earlier

_NEWTON_STEPS = 20  # from arguments to the variables that give them


@dataclass(frozen=True, eq=False)
class TabulatedCall:
    """A place where the model calls a box that has earlier runs."""

    problem: Problem
    stage: int
    elements: CallElements
    site: int

    @staticmethod
    def all_in(problem: Problem) -> list[TabulatedCall]:
        return [
            TabulatedCall(problem, index, elements, number)
            for index, stage in enumerate(problem.stages)
            if isinstance(elements := stage.elements, CallElements)
            for number, site in enumerate(elements.sites)
            if site.box in elements.gateway.earlier
        ]

    @property
    def box(self) -> int:
        return self.elements.sites[self.site].box

    @property
    def table(self) -> Earlier:
        return self.elements.gateway.earlier[self.box]

    def arguments(self, inputs: Floats) -> Floats:
        return self.elements.arguments.at(inputs).values[self.elements.sites[self.site].rows]

    def inputs_for(self, row: int, inputs: Floats) -> Floats | None:
        """Near these and within the bounds, if any give that run's arguments."""
        problem, wanted, inputs = self.problem, self.table.inputs[row], inputs.copy()
        rows, n = self.elements.sites[self.site].rows, problem.n_variables
        with suppress(EvaluationError):
            for _ in range(_NEWTON_STEPS):
                at = self.elements.arguments.at(inputs)
                moved = inputs + _shortest_step(
                    at.jacobian().row_range(rows), wanted - at.values[rows]
                )
                moved[:n] = np.clip(moved[:n], problem.bounds.lower, problem.bounds.upper)
                inputs, before = moved, inputs
                if np.allclose(inputs, before, rtol=1e-14, atol=0):
                    break
            is_fenced = not np.array_equal(problem.fenced(inputs[:n], problem.start), inputs[:n])
            if self.table.are_same(self.arguments(inputs), wanted).all() and not is_fenced:
                return inputs
        return None

    def rows_like(self, arguments: Floats) -> Ints:
        """The runs that share these arguments wherever the model keeps one constant."""
        is_same = self.table.are_same(self.table.inputs, arguments)
        is_same[:, self.elements.gateway.whole_boxes[self.box].pattern.indices] = True
        return np.flatnonzero(is_same.all(axis=1))

    def sample(self, row: int, outputs: slice, columns: Ints) -> BoxSample:
        """Of some outputs, as a function of some arguments."""
        table, jacobian = self.table, self.table.runs[row].jacobian
        is_wanted = jacobian is not None and self.elements.boxes[self.site].order
        slopes = jacobian[outputs][:, columns] if is_wanted and jacobian is not None else None
        return BoxSample(table.inputs[row, columns], table.outputs[row, outputs], slopes)


def tabulated_points(calls: Sequence[TabulatedCall], x: Floats) -> Iterator[Point]:
    """The points at which the tables tell every box's outputs."""
    problem = calls[0].problem
    inputs = np.append(x, np.ones(problem.n_inputs - len(x)))
    # Any such point has a run of the first call.
    for row in range(len(calls[0].table.runs)):
        if (found := calls[0].inputs_for(row, inputs)) is not None:
            with suppress(EvaluationError):
                yield as_tabulated(problem, found[: len(x)])


def as_tabulated(problem: Problem, x: Floats) -> Point:
    """Raises `EvaluationError` where a table lacks the run."""
    if not all(isinstance(stage.elements, CallElements) for stage in problem.stages):
        raise EvaluationError("marked terms have no earlier runs")
    return values_from(problem, x, _look_up)


def _look_up(gateway: Gateway, calls: Sequence[Call]) -> list[Answer]:
    answers = []
    for call in calls:
        table = gateway.earlier.get(call.box)
        if table is None or (row := table.find(np.frombuffer(call.arguments))) is None:
            raise EvaluationError("no earlier run lies here")
        answers.append(Answer(table.outputs[row], np.zeros(0), np.zeros(0)))
    return answers


def _shortest_step(jacobian: Sparse, changes: Floats) -> Floats:
    """With rows of one size, it takes one iteration where each argument has its own variable."""
    sizes = jacobian.absolute_dot(np.ones(jacobian.shape[1]))
    weights = np.divide(1, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
    operator = LinearOperator(
        jacobian.shape,
        lambda step: weights * jacobian.dot(step),
        lambda rows: jacobian.transposed_dot(weights * rows),
        dtype=np.float64,
    )
    return lsqr(operator, weights * changes, atol=1e-15, btol=1e-15)[0]
