"""What the methods minimise: known algebra in the variables and in the elements' values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sbfgs_cli.algebra.model import Names
from sbfgs_cli.core.arrays import Bools, Floats, Ints, distinct
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.linalg.evaluation import Evaluation, Evaluator
from sbfgs_cli.linalg.fence import Fence
from sbfgs_cli.linalg.sparse import Pattern, Sparse, add
from sbfgs_cli.problem.stage import Elements, KrigedCall, Sample, Stage


@dataclass(frozen=True, eq=False)
class Bounds:
    """Of the variables, and of the constraints."""

    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats


@dataclass(frozen=True, eq=False)
class Hints:
    """What the user may say to help. A scale is a typical size, or NaN where none is given."""

    variable_scales: Floats | None = None
    row_scales: Floats | None = None  # of the objective, then of the constraints
    duals: Floats | None = None  # a warm start, with the signs of a minimisation
    bound_duals: Floats | None = None  # positive at a lower bound, negative at an upper one


@dataclass(frozen=True, eq=False)
class Problem:
    """Row 0 of `rows` is to be minimised; the others are the constraints."""

    rows: Evaluator
    stages: Sequence[Stage]
    start: Floats
    bounds: Bounds
    unknown_variables: Ints  # those on which the elements depend
    budget: Budget
    hints: Hints = Hints()
    sense: float = 1.0  # -1 where row 0 is the negative of the user's objective
    has_kinks: bool = False  # in the known part
    names: Names = field(default_factory=Names)
    fence: Fence | None = None  # for the runs of boxes
    has_earlier_runs: bool = False

    @property
    def n_variables(self) -> int:
        return len(self.start)

    @property
    def n_constraints(self) -> int:
        return len(self.bounds.row_lower)

    @cached_property
    def is_costly(self) -> bool:
        """Whether it calls a black box."""
        return any(stage.is_costly for stage in self.stages)

    @cached_property
    def modelled_calls(self) -> list[KrigedCall]:
        """Those whose gradients come from a model of their values."""
        return [c for stage in self.stages for c in stage.kriged_calls if not c.has_gradients]

    @cached_property
    def wide_inputs(self) -> int:
        """Those of the widest call that gets a least-change model; 0 if none does."""
        return max((call.n_inputs for call in self.modelled_calls if call.is_wide), default=0)

    @cached_property
    def models_only_fits(self) -> bool:
        """Whether each call that is modelled from its values, if any, returns residuals."""
        return all(call.is_fit for call in self.modelled_calls)

    @cached_property
    def has_gradients(self) -> bool:
        """Whether every gradient is given, and none is modelled or differenced."""
        return all(stage.has_gradients for stage in self.stages)

    @cached_property
    def n_inputs(self) -> int:
        return self.n_variables + sum(len(stage.results) for stage in self.stages)

    @cached_property
    def is_bounded(self) -> Bools:
        return np.isfinite(self.bounds.lower) | np.isfinite(self.bounds.upper)

    def fenced(self, x: Floats, centre: Floats) -> Floats:
        """The nearest point that keeps the linear inequalities which the centre meets."""
        return self.fence.keep(x, centre, self.bounds.lower, self.bounds.upper) if self.fence else x

    def at(self, x: Floats, stand_ins: Sequence[Elements] | None = None) -> Point:
        """Evaluate the problem, or its model with stand-ins for the stages' elements."""
        stages_at, inputs = [], np.zeros(self.n_inputs)
        inputs[: len(x)] = x
        sources = stand_ins or [stage.elements for stage in self.stages]
        with self.budget.timing("known part"):
            for stage, source in zip(self.stages, sources, strict=True):
                coordinates, active = stage.coordinates.at(inputs), stage.active_at(inputs)
                sample = source.sample(inputs, coordinates.values, active)
                stages_at.append(StagePoint(coordinates, active, sample))
                inputs[stage.results] = sample.values
            return Point(self, x, inputs, stages_at, self.rows.at(inputs))

    @cached_property
    def embedding(self) -> Sparse:
        """Inputs by variables: each variable is an input."""
        n = self.n_variables
        return Sparse.selection(np.arange(n), n).resized((self.n_inputs, n))

    @cached_property
    def gradient_patterns(self) -> list[Pattern]:
        """For each stage, inputs by coordinates: each element's value depends on its own."""
        return [
            Pattern.covering(
                (self.n_inputs, len(s.owner)), s.results[s.owner], np.arange(len(s.owner))
            )[0]
            for s in self.stages
        ]

    def sources(self, pattern: Pattern) -> list[int]:
        """Whence the inputs in its columns come: 0 for the variables, or a stage from 1."""
        return pattern.plan(
            "sources", lambda: distinct(self._source[pattern.indices]).tolist() or [0]
        )

    @cached_property
    def _source(self) -> Ints:
        source = np.zeros(self.n_inputs, np.intp)
        for number, stage in enumerate(self.stages, 1):
            source[stage.results] = number
        return source


@dataclass(frozen=True, eq=False)
class StagePoint:
    """One stage at one point."""

    coordinates: Evaluation
    active: Bools
    sample: Sample


@dataclass(frozen=True, eq=False)
class Adjoints:
    """The derivatives of a weighted sum of the rows."""

    weights: Floats
    gradient: Floats  # by the variables
    elements: list[Floats]  # by each stage's values
    coordinates: list[Floats]  # by each stage's coordinates


class Point:
    """The rows and their derivatives at one x, by the chain rule through the stages."""

    def __init__(
        self,
        problem: Problem,
        x: Floats,
        inputs: Floats,
        stages_at: Sequence[StagePoint],
        rows: Evaluation,
    ) -> None:
        self.problem, self.x, self.inputs = problem, x, inputs
        self.stages_at, self._rows = stages_at, rows
        self.objective = float(rows.values[0])
        self.constraints = rows.values[1:]

    @property
    def lacks_slopes(self) -> bool:
        return any(at.sample.lacks_slopes for at in self.stages_at)

    def with_gradients(self, gradients: Sequence[Floats]) -> Point:
        """The same values, with these gradients for each stage's elements."""
        stages_at = [
            replace(at, sample=replace(at.sample, gradients=own, lacks_slopes=False))
            for at, own in zip(self.stages_at, gradients, strict=True)
        ]
        return Point(self.problem, self.x, self.inputs, stages_at, self._rows)

    def with_slopes_of(self, other: Point) -> Point:
        """Each box that is modelled from its values borrows the other point's gradient."""
        if not self.lacks_slopes:
            return self
        triples = zip(self.problem.stages, self.stages_at, other.stages_at, strict=True)
        return self.with_gradients(
            [np.where(s.is_modelled, b.sample.gradients, a.sample.gradients) for s, a, b in triples]
        )

    def adjoints(self, weights: Floats, seeds: Sequence[Floats] | None = None) -> Adjoints:
        """`seeds` add a linear function of each stage's coordinates to the sum."""
        stages = self.problem.stages
        elements, coordinates = [], []
        with self.problem.budget.timing("known part"), np.errstate(all="ignore"):
            by_inputs = self._rows.gradient(weights)
            for index in reversed(range(len(stages))):
                stage, at = stages[index], self.stages_at[index]
                elements.append(by_inputs[stage.results])
                by_coordinates = elements[-1][stage.owner] * at.sample.gradients
                if seeds:
                    by_coordinates += seeds[index]
                coordinates.append(by_coordinates)
                by_inputs += at.coordinates.gradient(by_coordinates)
        gradient = by_inputs[: len(self.x)].copy()
        if len(failed := np.flatnonzero(~np.isfinite(gradient))):
            raise EvaluationError("the gradient overflows", failed.tolist())
        return Adjoints(weights, gradient, elements[::-1], coordinates[::-1])

    def size(self, adjoints: Adjoints) -> float:
        """The size of the numbers that add up to the objective, which sets its rounding."""
        parts = zip(adjoints.elements, self.stages_at, strict=True)
        elements = sum(np.abs(weights) @ np.abs(part.sample.values) for weights, part in parts)
        return abs(self.objective) + float(elements)

    @cached_property
    def objective_adjoints(self) -> Adjoints:
        return self.adjoints(np.append(1.0, np.zeros(len(self.constraints))))

    def constraint_errors(self, errors: Sequence[Floats]) -> Floats:
        """Bounds on the constraints' errors, from those of each stage's values."""
        of_inputs = np.zeros(len(self.inputs))
        for stage, own in zip(self.problem.stages, errors, strict=True):
            of_inputs[stage.results] = own
        return self._rows.jacobian().absolute_dot(of_inputs)[1:]

    def jacobian(self) -> Sparse:
        """Of all rows, by the variables."""
        return self._jacobian

    @cached_property
    def _jacobian(self) -> Sparse:
        with self.problem.budget.timing("known part"):
            by_inputs = self._rows.jacobian()
            return by_inputs @ self.tangents if self.stages_at else by_inputs

    @cached_property
    def row_terms(self) -> Floats:
        """|J||x| + |c| for each constraint."""
        if not len(self.constraints):
            return self.constraints
        return self.jacobian().absolute_dot(self.x)[1:] + np.abs(self.constraints)

    def hessian(self, adjoints: Adjoints, added: Sequence[Curvature] = ()) -> Curvature:
        """The known Hessian of the sum, plus curvature added in each stage's coordinates."""
        with self.problem.budget.timing("known part"), np.errstate(all="ignore"):
            parts = [self._rows.hessian(adjoints.weights)]
            for index, at in enumerate(self.stages_at):
                parts.append(at.coordinates.hessian(adjoints.coordinates[index]))
                own = [*added[index : index + 1], *self._exact(index, adjoints.elements[index])]
                if own:
                    parts.append(total(own).through(at.coordinates.jacobian()))
            by_inputs = total(parts)
            return by_inputs.confined(len(self.x)) or by_inputs.through(self.tangents)

    def _exact(self, index: int, weights: Floats) -> list[Curvature]:
        stage = self.problem.stages[index]
        hessians = self.stages_at[index].sample.hessians
        if hessians is None:
            return []
        return [Curvature(Sparse(stage.blocks, np.repeat(weights, stage.sizes**2) * hessians()))]

    @cached_property
    def tangents(self) -> Sparse:
        """The Jacobian of the inputs by the variables."""
        problem = self.problem
        # The rows of the variables, and then those of each stage's values. Each stage reads only
        # the parts that feed it, so a long chain is not copied at every link.
        parts = [problem.embedding]
        for at, pattern in zip(self.stages_at, problem.gradient_patterns, strict=True):
            own = Sparse(pattern, at.sample.gradients[pattern.indices]) @ at.coordinates.jacobian()
            parts.append(own @ add([parts[index] for index in problem.sources(own.pattern)]))
        return add(parts)
