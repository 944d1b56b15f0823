"""The one builder, through which every front end makes its problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from sbfgs_cli.algebra.model import Names
from sbfgs_cli.core.arrays import Floats, Ints, distinct
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Split
from sbfgs_cli.core.status import Status
from sbfgs_cli.linalg.evaluation import Evaluator, LinearMap
from sbfgs_cli.linalg.fence import Fence
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.attachments import Attachment, uses_of
from sbfgs_cli.problem.call_stages import BoxUse, StageBuilder
from sbfgs_cli.problem.first_scales import scales_before_derivatives
from sbfgs_cli.problem.problem import Bounds, Hints, Point, Problem
from sbfgs_cli.problem.stage import Stage
from sbfgs_cli.problem.unknown_slopes import Differenced
from sbfgs_cli.simulation.box import Box
from sbfgs_cli.simulation.gateway import Gateway
from sbfgs_cli.simulation.reduced import ReducedBox

if TYPE_CHECKING:
    from sbfgs_cli.simulation.survey import Survey


@dataclass(frozen=True, eq=False)
class Ending:
    """Where a solve has ended."""

    status: Status
    point: Point
    proved: Point  # that, or a point beside it, with the slopes that the certificate measured
    scales: Floats  # of the variables
    noise: float  # of a difference between two values of the objective


@dataclass(frozen=True, eq=False)
class Job:
    """A problem, and what the log needs to know of it."""

    problem: Problem
    gateway: Gateway
    split: Split
    evaluator: str
    notes: Sequence[str]
    stages: Callable[[], Sequence[Stage]]  # built anew, for the boxes as the gateway now has them
    survey: Survey | None = None  # which has made the boxes' first calls
    keeps_runs: bool = False  # for the result
    differenced: Sequence[Differenced] = ()
    first_notes: Callable[[], Sequence[str]] = list  # on what the start has shown
    # A front end's last look at the point, if there is one, while boxes can still be called.
    conclude: Callable[[Ending], None] = lambda _: None


@dataclass(frozen=True, eq=False)
class Statement:
    """What a front end knows of a model, apart from its elements."""

    rows: Evaluator  # the objective to minimise, then the constraints
    n_inputs: int  # the variables, then the elements' values
    start: Floats
    bounds: Bounds
    names: Names
    evaluator: str
    known_terms: int
    unknown_terms: int = 0
    hints: Hints = Hints()
    sense: float = 1.0
    has_kinks: bool = False
    notes: Sequence[str] = ()
    fence: Fence | None = None


class Builder:
    """Takes the elements in the order in which they can be evaluated."""

    def __init__(self, statement: Statement, budget: Budget, options: Options) -> None:
        self._statement, self._budget, self._options = statement, budget, options
        self._boxes: list[Box] = []
        self._calls: list[tuple[Sequence[BoxUse], Callable[[Ints], Evaluator]]] = []
        self._stages: list[Stage] = []
        self._touched: list[Ints] = [np.zeros(0, np.intp)]

    def attach(self, attachments: Sequence[Attachment], first_input: int) -> None:
        """Boxes of variables, whose outputs are the inputs from the given one on."""
        width = self._statement.n_inputs
        boxes, uses = uses_of(attachments, first_input)
        self.add_calls(boxes, uses, lambda variables: LinearMap(Sparse.selection(variables, width)))
        self._touched += [attachment.variables for attachment in attachments]

    def add_calls(
        self, boxes: Sequence[Box], uses: Sequence[BoxUse], arguments: Callable[[Ints], Evaluator]
    ) -> None:
        """Boxes of expressions. `arguments` gives the evaluator of some of those."""
        self._calls.append(([replace(u, box=len(self._boxes) + u.box) for u in uses], arguments))
        self._boxes += boxes

    def add_stage(self, stage: Stage) -> None:
        """It comes after all calls."""
        self._stages.append(stage)

    def touch(self, inputs: Ints) -> None:
        """Note that the unknown part depends on these."""
        self._touched.append(inputs)

    def build(self) -> Job:
        statement, touched = self._statement, distinct(np.concatenate(self._touched))
        table = self._options.runs and self._options.anchored(self._options.runs)
        gateway = Gateway(self._boxes, self._budget, table)

        def stages() -> list[Stage]:
            return [*self._call_stages(gateway), *self._stages]

        problem = Problem(
            rows=statement.rows,
            stages=stages(),
            start=statement.start,
            bounds=statement.bounds,
            unknown_variables=touched[touched < len(statement.start)],
            budget=self._budget,
            hints=statement.hints,
            sense=statement.sense,
            has_kinks=statement.has_kinks,
            names=statement.names,
            fence=statement.fence if self._boxes else None,
            has_earlier_runs=bool(gateway.earlier),
        )
        split = Split(
            variables=problem.n_variables,
            bounded_variables=int(problem.is_bounded.sum()),
            constraints=problem.n_constraints,
            known_terms=statement.known_terms,
            unknown_terms=statement.unknown_terms,
            black_boxes=sum(len(uses) for uses, _ in self._calls),
            unknown_variables=len(problem.unknown_variables),
        )
        return Job(
            problem,
            gateway,
            split,
            statement.evaluator,
            statement.notes,
            stages,
        )

    def _call_stages(self, gateway: Gateway) -> Iterator[Stage]:
        statement, bounds = self._statement, self._statement.bounds
        free = np.full(statement.n_inputs - len(statement.start), np.inf)
        lower, upper = np.append(bounds.lower, -free), np.append(bounds.upper, free)
        scales = partial(scales_before_derivatives, statement.start, bounds, statement.hints)
        for uses, arguments in self._calls:
            builder = StageBuilder(
                gateway, arguments, lower, upper, scales, self._options, statement.fence
            )
            # A box that was reduced has no Hessian, whatever its mark.
            yield from builder.stages(
                [
                    replace(use, is_known=False)
                    if isinstance(gateway.boxes[use.box], ReducedBox)
                    else use
                    for use in uses
                ]
            )
