"""The one builder, through which every front end makes its problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sbfgs_cli.algebra.model import Names
from sbfgs_cli.core.arrays import Floats, Ints, distinct
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Split
from sbfgs_cli.core.status import Status
from sbfgs_cli.linalg.evaluation import Evaluator, LinearMap
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.attachments import Attachment, uses_of
from sbfgs_cli.problem.call_stages import BoxUse, StageBuilder
from sbfgs_cli.problem.first_scales import scales_before_derivatives
from sbfgs_cli.problem.problem import Bounds, Hints, Point, Problem
from sbfgs_cli.problem.stage import Stage
from sbfgs_cli.simulation.box import Box, Digest
from sbfgs_cli.simulation.gateway import Gateway


@dataclass(frozen=True, eq=False)
class Ending:
    """Where a solve has ended."""

    status: Status
    point: Point
    scales: Floats  # of the variables
    noise: float  # of a difference between two values of the objective


@dataclass(frozen=True, eq=False)
class Job:
    """A problem, and what the log and the journal need to know of it."""

    problem: Problem
    gateway: Gateway
    split: Split
    evaluator: str
    notes: Sequence[str]
    identity: Callable[[Digest], str]  # a digest of the model, for a journal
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
    identity: Callable[[Digest], str]
    known_terms: int
    unknown_terms: int = 0
    hints: Hints = Hints()
    sense: float = 1.0
    has_kinks: bool = False
    notes: Sequence[str] = ()


class Builder:
    """Takes the elements in the order in which they can be evaluated."""

    def __init__(self, statement: Statement, budget: Budget, options: Options) -> None:
        self._statement, self._budget, bounds = statement, budget, statement.bounds
        self._boxes: list[Box] = []
        self._stages: list[Stage] = []
        self._touched: list[Ints] = [np.zeros(0, np.intp)]
        self._n_calls = 0
        self._gateway = Gateway(self._boxes, budget)
        width = statement.n_inputs
        free = np.full(width - len(statement.start), np.inf)
        self._on_variables = StageBuilder(
            self._gateway,
            lambda variables: LinearMap(Sparse.selection(variables, width)),
            np.concatenate([bounds.lower, -free]),
            np.concatenate([bounds.upper, free]),
            partial(scales_before_derivatives, statement.start, bounds, statement.hints),
            options,
        )

    def attach(self, attachments: Sequence[Attachment], first_input: int) -> None:
        """Boxes of variables, whose outputs are the inputs from the given one on."""
        self._add_uses(self._on_variables, *uses_of(attachments, first_input))
        self._touched += [attachment.variables for attachment in attachments]

    def add_calls(
        self, boxes: Sequence[Box], uses: Sequence[BoxUse], arguments: Callable[[Ints], Evaluator]
    ) -> None:
        """Boxes of expressions. `arguments` gives the evaluator of some of those."""
        self._add_uses(replace(self._on_variables, evaluator=arguments), boxes, uses)

    def add_stage(self, stage: Stage) -> None:
        self._stages.append(stage)

    def touch(self, inputs: Ints) -> None:
        """Note that the unknown part depends on these."""
        self._touched.append(inputs)

    def build(self) -> Job:
        statement, touched = self._statement, distinct(np.concatenate(self._touched))
        problem = Problem(
            rows=statement.rows,
            stages=self._stages,
            start=statement.start,
            bounds=statement.bounds,
            unknown_variables=touched[touched < len(statement.start)],
            budget=self._budget,
            hints=statement.hints,
            sense=statement.sense,
            has_kinks=statement.has_kinks,
            names=statement.names,
        )
        split = Split(
            variables=problem.n_variables,
            bounded_variables=int(problem.is_bounded.sum()),
            constraints=problem.n_constraints,
            known_terms=statement.known_terms,
            unknown_terms=statement.unknown_terms,
            black_boxes=self._n_calls,
            unknown_variables=len(problem.unknown_variables),
        )
        return Job(
            problem, self._gateway, split, statement.evaluator, statement.notes, statement.identity
        )

    def _add_uses(self, stages: StageBuilder, boxes: Sequence[Box], uses: Sequence[BoxUse]) -> None:
        uses = [replace(use, box=len(self._boxes) + use.box) for use in uses]
        self._boxes += boxes
        self._stages += stages.stages(uses)
        self._n_calls += len(uses)
