"""Callables gathered into a problem: each is a known row, or a box whose outputs enter rows."""

from collections.abc import Callable, Mapping

import numpy as np

from sbfgs_cli.algebra.model import Names
from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.core.options import Options
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.known import KnownFunction, KnownRows, caught
from sbfgs_cli.frontends.callables.limits import Constraint, read_sides
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.attachments import Attachment
from sbfgs_cli.problem.builder import Builder, Job, Statement
from sbfgs_cli.problem.problem import Bounds, Hints
from sbfgs_cli.simulation.adapters.vectors import Matrix, Start, VectorBox, entries_of
from sbfgs_cli.simulation.box import Digest, Order
from sbfgs_cli.simulation.survey import Request, Survey

_SQUARED = -1  # in place of a row: the output is a residual
_NO_INDICES = np.zeros(0, np.intp)


class Gathering:
    def __init__(self, start: Floats, lower: Floats, upper: Floats, budget: Budget) -> None:
        self._start, self._lower, self._upper, self._budget = start, lower, upper, budget
        self._terms: list[UserFunction] = []  # the objective's unknown ones
        self._residuals: list[UserFunction] = []
        self._known: list[KnownFunction] = []
        self._attachments: list[Attachment] = []
        self._linear: list[tuple[Ints, Ints, Floats]] = []
        self._sides = [(np.zeros(0), np.zeros(0))]
        self._row_names: list[str] = []
        self.constraints: list[Constraint] = []
        self.constraint_rows: list[slice] = []  # of each constraint, among the duals

    def add_known(self, function: UserFunction, hessian: Callable[..., Matrix]) -> None:
        def weighted(x: Floats, weights: Floats) -> Matrix:
            return weights[0] * _as_matrix(hessian(x, *function.args))

        self._known.append(KnownFunction(function, weighted, range(1)))

    def add_unknown(self, function: UserFunction) -> None:
        self._terms.append(function)

    def add_residuals(self, function: UserFunction) -> None:
        self._residuals.append(function)

    def add_constraint(self, constraint: Constraint) -> None:
        self.constraints.append(constraint)

    def build(self, options: Options, hints: Hints) -> Job:
        survey = Survey(options, self._budget)
        self._lay_out(self._make_boxes(survey))
        n, rows = len(self._start), self._rows()
        sides = map(np.concatenate, zip(*self._sides, strict=True))
        statement = Statement(
            rows=rows,
            n_inputs=rows.linear.shape[1],
            start=self._start,
            bounds=Bounds(self._lower, self._upper, *sides),
            names=Names([f"x[{index}]" for index in range(n)], self._row_names),
            evaluator="callables",
            identity=self._identity,
            known_terms=len(self._known),
            hints=hints,
        )
        builder = Builder(statement, self._budget, options)
        builder.attach(self._attachments, n)
        job = builder.build()
        job.gateway.identity = survey.identity
        return job

    def _make_boxes(self, survey: Survey) -> dict[UserFunction, VectorBox]:
        known = [part.function for part in self._known]
        sizes = dict.fromkeys(self._terms, 1) | dict.fromkeys(self._residuals)
        for constraint in self.constraints:
            if isinstance(constraint.body, UserFunction) and constraint.hessian:
                known.append(constraint.body)
            elif isinstance(constraint.body, UserFunction):
                sizes[constraint.body] = None
        requests = [Request(f, f.order, self._first(f), size) for f, size in sizes.items()]
        return dict(zip(sizes, survey.boxes(requests, known), strict=True))

    def _lay_out(self, boxes: Mapping[UserFunction, VectorBox]) -> None:
        for functions, row in ((self._terms, 0), (self._residuals, _SQUARED)):
            for function in functions:
                box = boxes[function]
                self._attach(box, function, np.full(box.pattern.shape[0], row, np.intp))
        for constraint in self.constraints:
            self._add_rows(constraint, boxes)

    def _add_rows(self, constraint: Constraint, boxes: Mapping[UserFunction, VectorBox]) -> None:
        name, body, first = constraint.name, constraint.body, 1 + len(self._row_names)
        if not isinstance(body, UserFunction):
            size, n = body.shape[0], len(self._start)
            places, values = entries_of(body, (size, n), f"the matrix of {name}")
            rows, columns = np.divmod(places[values != 0], n)
            self._linear.append((first + rows, columns, values[values != 0]))
        elif constraint.hessian:
            size = self._count_outputs(body)
            self._known.append(KnownFunction(body, constraint.hessian, range(first, first + size)))
        else:
            box = boxes[body]
            size = box.pattern.shape[0]
            self._attach(box, body, first + np.arange(size))
        self._sides.append(read_sides(name, constraint.lower, constraint.upper, size))
        self._row_names += [name] if size == 1 else [f"{name}[{row}]" for row in range(size)]
        self.constraint_rows.append(slice(first - 1, first - 1 + size))

    def _rows(self) -> KnownRows:
        n = len(self._start)
        entered = np.concatenate([_NO_INDICES, *(a.rows for a in self._attachments)])
        results, is_linear = n + np.arange(len(entered)), entered != _SQUARED
        entering = entered[is_linear], results[is_linear], np.ones(is_linear.sum())
        linear = Sparse.from_coordinates(
            (1 + len(self._row_names), n + len(entered)),
            *map(np.concatenate, zip(entering, *self._linear, strict=True)),
        )
        return KnownRows(linear, self._known, results[~is_linear], n)

    def _attach(self, box: VectorBox, function: UserFunction, rows: Ints) -> None:
        if len(rows):
            self._attachments.append(Attachment(box, function.variables, rows))

    def _first(self, function: UserFunction) -> Start:
        return Start.among(function.variables, self._start, self._lower, self._upper)

    def _count_outputs(self, function: UserFunction) -> int:
        start = self._first(function)
        for x in (start.arguments, start.nudged(start.arguments)):
            try:
                with caught(function.name):
                    return np.size(function.evaluate(x, Order.VALUE).values)
            except EvaluationError as error:
                cause = str(error)
        raise Refusal(f"cannot evaluate the model at the starting point: {cause}")

    def _identity(self, digest: Digest) -> str:
        return digest(
            (self._lower, self._upper, self._sides, self._linear),
            [known.function.identity(digest) for known in self._known],
            [attachment.rows for attachment in self._attachments],
        )


def _as_matrix(hessian: Matrix) -> Matrix:
    return np.asarray(hessian) if isinstance(hessian, list | tuple) else hessian
