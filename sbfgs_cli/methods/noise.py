"""The noise in the simulations' values: its measurement, and its effect on the rows."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sbfgs_cli.core.arrays import Floats, patternless, sum_by
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.differences.tables import evident_noise, misses_steadily, unexplained_noise
from sbfgs_cli.methods.optimality import EPSILON, Iterate, norm, row_rounding
from sbfgs_cli.problem.problem import Point, Problem

if TYPE_CHECKING:
    from sbfgs_cli.methods.progress import Progress

LOUD = 1e-4  # of a value's size
_STEP = 1e-7  # scales: too short for the third derivative to show
_STEP_WITH_GRADIENTS = 1e-8  # or the second
_QUIET = 1e-10  # of a value, or its change over a scale: less noise is not worth two more runs
_MOST_STEPS = 6  # along the line, as in Moré and Wild's shortest tables
_LOUD_STEPS = 9  # for loud noise, which sets the accuracy: four steps often err twofold
_FAR_FALL = 0.1  # of the values: two measurements so far apart show whether the noise falls too
_SWAMPED = 0.2  # of the values: so much noise is not relative to them
_MISSES = 4  # poor steps that make noise a suspect
_LEAST_LEVELS = 20  # in its range, for a rounded output; a switch has only a few


@dataclass(frozen=True, eq=False)
class Noise:
    """Differences between two runs that may be no more than rounding or noise."""

    objective: float
    constraints: Floats

    @staticmethod
    def at(iterate: Iterate, levels: Sequence[Floats] = ()) -> Noise:
        """`levels` are the errors of each stage's elements, which are taken to be independent."""
        objective, constraints = iterate.rounding, row_rounding(iterate.point)
        if any(own.any() for own in levels):
            pairs = zip(iterate.adjoints.elements, levels, strict=True)
            objective += 2 * norm(np.concatenate([weights * own for weights, own in pairs]))
            if len(constraints):
                constraints = constraints + 2 * iterate.point.constraint_errors(levels)
        return Noise(objective, constraints)


class NoiseMeter:
    """It knows only the noise that the user has stated, or that true runs have shown."""

    def __init__(self, progress: Progress) -> None:
        self._progress, self._stated = progress, progress.options.noise
        self._last: tuple[Point, list[Floats]] | None = None
        self._is_relative: bool | None = None  # until it is known, it is presumed to be
        self.count = 0  # of measurements
        self.has_wrong_gradient = False  # as the last one has shown

    def levels(self, point: Point) -> list[Floats]:
        """The error of each element's value. Noise is often relative, so it falls with those."""
        values = [np.abs(at.sample.values) for at in point.stages_at]
        if not self._last:
            pairs = zip(point.problem.stages, values, strict=True)
            return [stage.is_costly * (self._stated or 0.0) * own for stage, own in pairs]
        return [own * fall for own, fall in zip(self._last[1], self._falls(point), strict=True)]

    def is_presumed(self, point: Point) -> bool:
        """Whether the levels are far below those measured, on the mere guess that they fall."""
        return self._is_relative is None and min(self._falls(point), default=1.0) < _FAR_FALL

    @property
    def patience(self) -> int:
        """The poor steps that call for a measurement: twice as many for each further one."""
        return _MISSES << self.count

    def can_measure(self, point: Point) -> bool:
        is_new = not (self._last and np.array_equal(self._last[0].x, point.x))
        return is_new and point.problem.is_costly and self._stated is None

    def measure(self, point: Point, scales: Floats) -> None:
        """By a difference table along a very short line (Moré and Wild 2011)."""
        x, bounds = point.x, point.problem.bounds
        sizes = np.where(x == 0, scales, np.minimum(scales, np.abs(x)))
        self.count += 1
        self.has_wrong_gradient = False
        length = _STEP_WITH_GRADIENTS if point.problem.has_gradients else _STEP
        step = length * sizes * np.sign(patternless(len(x) + self.count)[self.count :])
        end = x + _LOUD_STEPS * step
        step[(end < bounds.lower) | (end > bounds.upper)] *= -1
        if point.problem.fence:
            ends = (
                np.clip(x + k * _LOUD_STEPS * step, bounds.lower, bounds.upper) for k in (1, -1)
            )
            steps = ((point.problem.fenced(end, x) - x) / _LOUD_STEPS for end in ends)
            step = max(steps, key=lambda own: norm(own / sizes))
        most = _steps_with_gradients(point.problem) if point.problem.has_gradients else _LOUD_STEPS
        places = [np.clip(x + k * step, bounds.lower, bounds.upper) for k in range(1, most + 1)]
        batch = self._progress.batch
        line, levels = [point], [0 * at.sample.values for at in point.stages_at]
        with suppress(EvaluationError):
            while not _is_long_enough(line):
                if (done := len(line) - 1) % batch == 0:
                    self._progress.run_ahead(places[done : done + batch])
                line.append(self._progress.probe(places[done]))
            tables = _tables(line)
            levels = [self._level(stage, line, table) for stage, table in enumerate(tables)]
            self.has_wrong_gradient = point.problem.has_gradients and any(
                misses_steadily(table, *_expected_changes(stage, line)).any()
                for stage, table in enumerate(tables)
                if point.problem.stages[stage].is_costly
            )
        self._keep(point, levels)

    def _keep(self, point: Point, levels: list[Floats]) -> None:
        if _total(levels) > _SWAMPED * _total([at.sample.values for at in point.stages_at]):
            self._is_relative = False
        elif self.is_presumed(point):
            self._is_relative = _total(levels) < _total(self.levels(point)) / _FAR_FALL**0.5
        self._last = point, levels

    def _falls(self, point: Point) -> list[float]:
        """Of each stage's noise, since it was measured."""
        then = self._last[0] if self._last and self._is_relative is not False else point
        pairs = zip(point.stages_at, then.stages_at, strict=True)
        sizes = ((norm(new.sample.values), norm(old.sample.values)) for new, old in pairs)
        return [new / old if new < old else 1.0 for new, old in sizes]

    def _level(self, index: int, line: list[Point], table: Floats) -> Floats:
        """Of each column."""
        stage, level = self._progress.problem.stages[index], np.zeros(table.shape[1])
        if stage.is_costly and line[0].problem.has_gradients:
            level = unexplained_noise(table, _expected_changes(index, line)[0])
        elif stage.is_costly and len(table) > 3:
            level = evident_noise(table)
        # Values that do not change are rounded, to about the least gap between two runs.
        is_rounded = (np.diff(table, axis=0) == 0).any(axis=0)
        for elements, values in self._progress.runs.values(index) if stage.is_costly else ():
            gaps = np.diff(np.sort(values, axis=0), axis=0)
            least = gaps.min(axis=0, where=gaps > 0, initial=np.inf)
            is_fine = is_rounded[elements] & (_LEAST_LEVELS * least <= gaps.sum(axis=0))
            level[elements] = np.where(is_fine, least / 3, level[elements])
        # Rounding is a finding too: it keeps a model from taking its own errors for noise.
        return np.maximum(level, stage.is_costly * EPSILON * np.abs(table[0]))


def _is_long_enough(line: list[Point]) -> bool:
    """Four steps show noise, except in one table of twenty, which by chance forms a curve."""
    steps, tables = len(line) - 1, _tables(line)
    if (problem := line[0].problem).has_gradients:
        return steps == _steps_with_gradients(problem)
    if steps == 2:
        return all(map(_is_straight, tables))
    if steps < 4:
        return False
    levels = [norm(evident_noise(table)) for table in tables]
    if any(level > LOUD * norm(table[0]) for level, table in zip(levels, tables, strict=True)):
        return steps == _LOUD_STEPS
    return steps >= _MOST_STEPS or any(levels)


def _steps_with_gradients(problem: Problem) -> int:
    """Two steps miss the noise in one row of 70, and any such row would fail the proof."""
    return 3 if problem.n_constraints else 2


def _total(by_stage: list[Floats]) -> float:
    return norm(np.concatenate(by_stage))


def _tables(line: list[Point]) -> list[Floats]:
    """For each stage, the values of its elements along the line."""
    by_stage = zip(*(point.stages_at for point in line), strict=True)
    return [np.array([at.sample.values for at in along]) for along in by_stage]


def _expected_changes(index: int, line: list[Point]) -> tuple[Floats, Floats]:
    """Of a stage's elements over the first step, by their gradients; and the size of the terms."""
    stage = line[0].problem.stages[index]
    first, second = (point.stages_at[index] for point in line[:2])
    terms = first.sample.gradients * (second.coordinates.values - first.coordinates.values)
    count = len(stage.sizes)
    return sum_by(stage.owner, terms, count), sum_by(stage.owner, np.abs(terms), count)


def _is_straight(table: Floats) -> bool:
    size = np.abs(table[0]) + np.abs(table[1] - table[0]) / _STEP
    return bool((np.abs(np.diff(table, 2, axis=0)) <= _QUIET * size).all())
