"""Runs around a point, along the inputs of each box that gives only values."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.differences.differencer import Differences
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.call_elements import CallElements, Source
from sbfgs_cli.problem.problem import Point, Problem
from sbfgs_cli.problem.stage import Elements, KrigedCall, Sample
from sbfgs_cli.simulation.gateway import Gateway


@dataclass(frozen=True, eq=False)
class Star:
    """The runs of one call, one or two along each of its inputs."""

    stage: int
    elements: CallElements
    site: int
    differences: Differences

    def call(self, problem: Problem) -> KrigedCall:
        return next(
            own for own in problem.stages[self.stage].kriged_calls if own.number == self.site
        )

    def moves(self, point: Point) -> Sparse:
        """Its inputs by the variables: the steps in those that change its arguments alike."""
        found, rows = self.differences, self.elements.sites[self.site].rows
        arguments = self.elements.arguments.at(point.inputs).jacobian()
        along = Sparse.from_dense(found.by_arguments(np.eye(len(found.steps))))
        return along @ arguments.row_range(rows) @ point.tangents


def surround(point: Point, spread: tuple[Floats, Bools] | None = None) -> tuple[Point, list[Star]]:
    """The point with the slopes that the runs show, and the runs. See `CallElements.surround`."""
    gradients, stars = [at.sample.gradients for at in point.stages_at], []
    for index, stage in enumerate(point.problem.stages):
        if isinstance(elements := stage.elements, CallElements) and elements.modelled:
            found = elements.surround(point.inputs, spread)
            gradients[index] = elements.with_differences(gradients[index], found)
            stars += [
                Star(index, elements, *pair) for pair in zip(elements.modelled, found, strict=True)
            ]
    return point.with_gradients(gradients) if stars else point, stars


def take_side_runs(problem: Problem) -> Iterator[Point]:
    """The points that differences have visited, where every box has run. Each comes once."""
    for stage in problem.stages:
        while isinstance(stage.elements, CallElements) and stage.elements.differencer.visited:
            x = stage.elements.differencer.visited.popleft()()[: problem.n_variables]
            with suppress(EvaluationError):
                yield values_at(problem, x, may_call=False)


def values_at(problem: Problem, x: Floats, may_call: bool = True) -> Point:
    """The point without the boxes' slopes. Unless it `may_call`, every call must have been made."""
    return values_from(problem, x, Gateway.answer if may_call else Gateway.recall)


def values_from(problem: Problem, x: Floats, source: Source) -> Point:
    stand_ins: list[Elements] = [
        _Values(own, source) if isinstance(own := stage.elements, CallElements) else own
        for stage in problem.stages
    ]
    return problem.at(x, stand_ins)


@dataclass(frozen=True)
class _Values:
    elements: CallElements
    source: Source

    def sample(self, inputs: Floats, coordinates: Floats, active: Bools) -> Sample:
        return self.elements.values(inputs, active, self.source)
