"""Callables gathered into a problem: each is a known row, or a box whose outputs enter rows."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sbfgs_cli.algebra.model import Names
from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.core.naming import UnknownName
from sbfgs_cli.core.options import Options
from sbfgs_cli.frontends.callables.cheap_residuals import CheapResiduals
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.known import KnownFunction, KnownRows, caught
from sbfgs_cli.frontends.callables.layout import Layout
from sbfgs_cli.frontends.callables.limits import Constraint, read_sides
from sbfgs_cli.frontends.callables.losses import Loss
from sbfgs_cli.frontends.callables.residual_function import ResidualFunction
from sbfgs_cli.frontends.callables.residuals import BoxResiduals, Residuals
from sbfgs_cli.linalg.fence import Fence
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.attachments import Attachment
from sbfgs_cli.problem.builder import Builder, Job, Statement
from sbfgs_cli.problem.problem import Bounds, Hints
from sbfgs_cli.problem.unknown_slopes import Differenced
from sbfgs_cli.simulation.adapters.declaration import read_names
from sbfgs_cli.simulation.adapters.vectors import Matrix, Start, VectorBox, entries_of
from sbfgs_cli.simulation.box import Order
from sbfgs_cli.simulation.survey import Request, Survey

# In place of a row: the output is a residual, or is there for the user's functions.
_RESIDUAL, _OFFERED = -1, -2
_NO_INDICES = np.zeros(0, np.intp)


class Gathering:
    def __init__(self, layout: Layout, lower: Floats, upper: Floats, budget: Budget) -> None:
        self._layout, self._start, self._budget = layout, layout.start, budget
        self._lower, self._upper = lower, upper
        self._simulations: list[UserFunction] = []
        self.residuals = Residuals([])  # once it is built
        self._terms: list[UserFunction] = []  # the objective's unknown ones
        self._residuals: list[ResidualFunction] = []
        self._known: list[KnownFunction] = []
        self._attachments: list[Attachment] = []
        self._linear: list[tuple[Ints, Ints, Floats]] = []
        self._sides = [(np.zeros(0), np.zeros(0))]
        self._row_names: list[str] = []
        self.constraints: list[Constraint] = []
        self.constraint_rows: list[slice] = []  # of each constraint, among the duals

    def add_simulation(self, function: UserFunction, renamed: Any) -> None:
        """Its outputs may be `renamed`, so that it can be used twice."""
        if not function.simulation:
            raise Refusal(f"{function.name} should be a Simulation(fun, outputs=...)")
        own = function.simulation
        lengths = own.simulation.lengths or {own.name: own.n_outputs}
        if renamed is not None:
            if len(names := read_names(own.name, "outputs", renamed)) != len(lengths):
                raise Refusal(f"{own.name} has {len(lengths)} outputs, but {len(names)} new names")
            lengths = dict(zip(names, lengths.values(), strict=True))
        self._simulations.append(function)
        self._layout.add_outputs(own.name, lengths)

    def add_objective(self, function: UserFunction, hessian: Callable[..., Matrix] | None) -> None:
        def weighted(x: Floats, weights: Floats) -> Matrix:
            assert hessian
            return _as_matrix(hessian(x, *function.args)) * float(weights[0])

        if self._is_cheap(function, hessian):
            self._known.append(KnownFunction(function, weighted if hessian else None, range(1)))
        else:
            self.add_unknown(function)

    def add_unknown(self, function: UserFunction) -> None:
        if function.simulation and (count := function.simulation.n_outputs) > 1:
            raise Refusal(f"{function.name} has {count} outputs, so give it in `simulations`")
        self._terms.append(function)

    def add_residuals(self, function: ResidualFunction) -> None:
        self._residuals.append(function)

    def add_constraint(self, constraint: Constraint) -> None:
        self.constraints.append(constraint)

    def build(self, options: Options, hints: Hints, loss: Loss) -> Job:
        self._check_names()
        cheap = {own: self._cheap(own, loss) for own in self._residuals if self._takes_outputs(own)}
        self._known += [own.term for own in cheap.values()]
        survey = Survey(options, self._budget)
        self._lay_out(self._make_boxes(survey), cheap)
        n, rows = len(self._start), self._rows(loss)
        lower, upper = map(np.concatenate, zip(*self._sides, strict=True))
        # The rows of other constraints have no entries in this matrix, or only those of outputs.
        linear = rows.linear.row_range(slice(1, 1 + len(lower)))
        fence = Fence.among(linear, lower, upper, np.ones(len(lower), bool), n)
        self._check_kept(fence, lower < upper)
        statement = Statement(
            rows=rows,
            n_inputs=rows.linear.shape[1],
            start=self._start,
            bounds=Bounds(self._lower, self._upper, lower, upper),
            names=Names([*map(self._layout.label, range(n))], self._row_names),
            evaluator="callables",
            known_terms=len(self._known),
            hints=hints,
            fence=fence,
        )
        builder = Builder(statement, self._budget, options)
        builder.attach(self._attachments, n)
        differenced = [
            Differenced(known.rows, known.function.variables)
            for known in self._known
            if not known.function.order
        ]
        return replace(builder.build(), survey=survey, keeps_runs=True, differenced=differenced)

    def _check_kept(self, fence: Fence | None, is_inequality: Bools) -> None:
        """As in SciPy, `keep_feasible` needs a start that is feasible, and ignores equalities."""
        is_held, start = ~is_inequality, np.clip(self._start, self._lower, self._upper)
        if fence:
            is_held[fence.constraints] = fence.is_met(start)
        for constraint, rows in zip(self.constraints, self.constraint_rows, strict=True):
            if (constraint.is_kept & ~is_held[rows]).any():
                raise Refusal(
                    f"{constraint.name}: keep_feasible needs a constraint on the variables alone, "
                    "and a start that meets it"
                )

    def _is_cheap(self, function: UserFunction, hessian: Callable[..., Matrix] | None) -> bool:
        """Whoever names simulations has said what is costly."""
        return not function.simulation and bool(hessian or self._simulations)

    def _takes_outputs(self, function: UserFunction) -> bool:
        """And is no simulation itself."""
        return not function.simulation and bool((function.variables >= self._layout.n).any())

    def _cheap(self, function: ResidualFunction, loss: Loss) -> CheapResiduals:
        first = self._first(function)
        return CheapResiduals(function, loss, first.lower, first.upper)

    def _check_names(self) -> None:
        """A misspelt name in a cheap function should not cost a run."""
        functions = [
            *(own.function for own in self._known),
            *filter(self._takes_outputs, self._residuals),
        ]
        for function in functions if self._layout.names and self._simulations else ():
            self._trial(function)

    def _trial(self, function: UserFunction) -> Any:
        """The outputs are not known yet, and the function may reject those that stand in."""
        try:
            with np.errstate(all="ignore"):
                values = function.fun(self._first(function).arguments, *function.args)
            return values[0] if function.jac is True else values
        except UnknownName as error:
            raise UnknownName(f"{function.name}: {error}") from error
        except Exception:
            return None

    def _make_boxes(self, survey: Survey) -> dict[UserFunction, VectorBox]:
        costly = [own for own in self._residuals if not self._takes_outputs(own)]
        sizes = dict.fromkeys(self._terms, 1) | dict.fromkeys(costly + self._simulations)
        for constraint in self.constraints:
            if not isinstance(body := constraint.body, UserFunction):
                continue
            if not self._is_cheap(body, constraint.hessian):
                sizes[body] = None
            elif self._layout.names and self._simulations:
                self._trial(body)
        keys = {f: f.sharing_key for f in sizes}
        requests: dict[object, Request] = {}
        for function, size in sizes.items():
            size = function.simulation.n_outputs if function.simulation else size
            request = Request(function, function.order, self._first(function), size)
            if isinstance(function, ResidualFunction):
                request = function.settling(request)
            if request.needs_probe and (function.variables >= len(self._start)).any():
                raise Refusal(f"{function.name} takes outputs, so it should be a small Simulation")
            requests.setdefault(keys[function], request)
        boxes = dict(zip(requests, survey.boxes([*requests.values()]), strict=True))
        return {function: boxes[key] for function, key in keys.items()}

    def _lay_out(
        self,
        boxes: Mapping[UserFunction, VectorBox],
        cheap: Mapping[ResidualFunction, CheapResiduals],
    ) -> None:
        def attach(function: UserFunction, row: int) -> Ints:
            """It returns the inputs that receive the outputs."""
            count = boxes[function].pattern.shape[0]
            self._attach(boxes[function], function, np.full(count, row, np.intp))
            ends.append(ends[-1] + count)
            return np.arange(*ends[-2:])

        ends = [self._layout.n]
        for functions, row in ((self._simulations, _OFFERED), (self._terms, 0)):
            for function in functions:
                attach(function, row)
        self.residuals = Residuals(
            [cheap.get(own) or BoxResiduals(own, attach(own, _RESIDUAL)) for own in self._residuals]
        )
        for constraint in self.constraints:
            self._add_rows(constraint, boxes)

    def _add_rows(self, constraint: Constraint, boxes: Mapping[UserFunction, VectorBox]) -> None:
        name, body, first = constraint.name, constraint.body, 1 + len(self._row_names)
        if not isinstance(body, UserFunction):
            size, n = body.shape[0], len(self._start)
            n = n if body.shape[1] == n else self._layout.width
            places, values = entries_of(body, (size, n), f"the matrix of {name}")
            rows, columns = np.divmod(places[values != 0], n)
            self._linear.append((first + rows, columns, values[values != 0]))
        elif self._is_cheap(body, constraint.hessian):
            size = self._guess_size(constraint) if self._simulations else self._count_outputs(body)
            self._known.append(KnownFunction(body, constraint.hessian, range(first, first + size)))
        else:
            box = boxes[body]
            size = box.pattern.shape[0]
            self._attach(box, body, first + np.arange(size))
        self._sides.append(read_sides(name, constraint.lower, constraint.upper, size))
        self._row_names += [name] if size == 1 else [f"{name}[{row}]" for row in range(size)]
        self.constraint_rows.append(slice(first - 1, first - 1 + size))

    def _rows(self, loss: Loss) -> KnownRows:
        n = len(self._start)
        entered = np.concatenate([_NO_INDICES, *(a.rows for a in self._attachments)])
        results, is_linear = n + np.arange(len(entered)), entered >= 0
        entering = entered[is_linear], results[is_linear], np.ones(is_linear.sum())
        linear = Sparse.from_coordinates(
            (1 + len(self._row_names), n + len(entered)),
            *map(np.concatenate, zip(entering, *self._linear, strict=True)),
        )
        return KnownRows(
            linear, self._known, results[entered == _RESIDUAL], loss, self._widened[1:]
        )

    def _attach(self, box: VectorBox, function: UserFunction, rows: Ints) -> None:
        if len(rows):
            # One that takes outputs comes after all the simulations before it.
            takes_outputs = bool((function.variables >= len(self._start)).any())
            level = takes_outputs * min(len(self._attachments), len(self._simulations))
            self._attachments.append(Attachment(box, function.variables, rows, level=level))

    @cached_property
    def _widened(self) -> tuple[Floats, Floats, Floats]:
        """The start and the bounds, with 1 for each output, which no run has given yet."""
        ones = np.ones(self._layout.width - self._layout.n)
        return (
            np.append(self._start, ones),
            np.append(self._lower, -np.inf * ones),
            np.append(self._upper, np.inf * ones),
        )

    def _first(self, function: UserFunction) -> Start:
        return Start.among(function.variables, *self._widened)

    def _guess_size(self, constraint: Constraint) -> int:
        sides = constraint.lower, constraint.upper
        return max(map(np.size, (*sides, self._trial(constraint.body))))

    def _count_outputs(self, function: UserFunction) -> int:
        start = self._first(function)
        for x in (start.arguments, start.nudged(start.arguments)):
            try:
                with caught(function.name):
                    return np.size(function.evaluate(x, Order.VALUE).values)
            except EvaluationError as error:
                cause = str(error)
        raise Refusal(f"cannot evaluate the model at the starting point: {cause}")


def _as_matrix(hessian: Matrix) -> Matrix:
    return np.asarray(hessian) if isinstance(hessian, list | tuple) else hessian
