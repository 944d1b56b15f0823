"""Derivatives of boxes by finite differences, with steps that suit each input and the noise.

The steps are taken in the problem's inputs and not in the arguments, so that a box only ever sees
the arguments of a point within the bounds, whatever expressions they are.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy.linalg import qr

from sbfgs_cli.core.arrays import Bools, Floats, Ints, distinct, patternless
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.differences.lines import Line, Lines
from sbfgs_cli.differences.stencils import Stencil
from sbfgs_cli.differences.tables import deviations
from sbfgs_cli.linalg.evaluation import Evaluator
from sbfgs_cli.linalg.fence import Fence
from sbfgs_cli.linalg.sparse import Sparse

_EPSILON = float(np.finfo(float).eps)
_ROUNDS = 12  # of revising the steps
# A step of h scales should change the results by about h of their size, and not by so much more.
_MOST_SENSITIVITY, _MOST_CHANGE = 1e3, 0.7
_LEAST_CHANGE = 0.03  # of h² times their size, as at a stationary point
_NOISE_POINTS, _NOISE_ORDER, _NOISE_STEPS = 6, 4, (1e-5, 1e-3, 3e-2)

_Key = tuple[int, bool]  # a site's first argument, and whether its gradient is differenced


@dataclass(frozen=True)
class Site:
    """A place where the model calls a box."""

    box: int
    rows: slice  # its arguments, among its stage's


@dataclass(frozen=True, eq=False)
class Subject:
    """What is differenced: a site's values, or its gradients."""

    site: Site
    results: Floats  # at the point itself
    is_gradient: bool = False

    @property
    def key(self) -> _Key:
        return self.site.rows.start, self.is_gradient


# It runs each subject at some arguments. The runs with the same number count as one point.
Run = Callable[[Sequence[tuple[Subject, Floats]], Sequence[int]], list[Floats | EvaluationError]]


@dataclass(frozen=True, eq=False)
class Differences:
    """The derivatives of a box's results by some inputs, and those of its arguments."""

    columns: Ints  # those inputs
    of_results: Floats  # results by inputs
    curvatures: Floats  # the second derivatives along each input; 0 from a single sample
    of_arguments: Floats  # arguments by inputs
    steps: Floats  # in each of the inputs
    samples: list[tuple[Floats, Floats]]  # the arguments and results that were used

    @property
    def changes(self) -> Floats:
        """The size of each result's change over each step."""
        return np.abs(self.of_results) * self.steps + np.abs(self.curvatures) * self.steps**2 / 2

    def by_arguments(self, of_results: Floats | None = None) -> Floats:
        """The shortest derivatives that explain these; others cannot matter."""
        changes = (self.of_results if of_results is None else of_results) * self.steps
        moves = self.of_arguments * self.steps
        sizes = np.abs(moves).max(axis=1, initial=0.0)
        sizes[sizes == 0] = 1
        return np.linalg.lstsq(moves.T / sizes, changes.T)[0].T / sizes


@dataclass(frozen=True, eq=False)
class _Search:
    """For the differences of one site."""

    subject: Subject
    least: float  # a smaller change in them suggests too short a step
    most: float  # a larger one suggests too long a step
    of_arguments: Floats
    stencils: dict[Line, Stencil]


@dataclass(frozen=True, eq=False)
class Differencer:
    """Its `scales` are those of the inputs at the point; 0 where nothing tells them."""

    run: Run
    arguments: Evaluator
    lower: Floats  # of all inputs
    upper: Floats
    guards: Evaluator | None = None
    stated_noise: float | None = None  # relative
    fence: Fence | None = None
    # The latest places asked for. Each is made when it is wanted, since the inputs may be many.
    visited: deque[Callable[[], Floats]] = field(default_factory=lambda: deque(maxlen=1000))
    _noise: dict[int, float] = field(default_factory=dict)  # relative, by box
    _sizes: dict[_Key, float] = field(default_factory=dict)  # of a site's first results
    _factors: dict[tuple[_Key, int], float] = field(default_factory=dict)  # on steps too long

    def fine(
        self, subjects: Sequence[Subject], inputs: Floats, scales: Floats, stretch: float = 1.0
    ) -> list[Differences]:
        """Central differences of values, or forward ones of gradients.

        The steps balance truncation against noise (Moré and Wild 2012).
        """
        if all(subject.is_gradient for subject in subjects):
            return self._along(subjects, inputs, scales, [_EPSILON ** (1 / 2)] * len(subjects), 1)
        steps = [stretch * self.noise(subject, inputs, scales) ** (1 / 3) for subject in subjects]
        return self._along(subjects, inputs, scales, steps, 2)

    def coarse(
        self, subjects: Sequence[Subject], inputs: Floats, scales: Floats, step: float
    ) -> list[Differences]:
        """One sample along each input, about so many scales away."""
        return self._along(subjects, inputs, scales, [step] * len(subjects), 1)

    def given(
        self, subjects: Sequence[Subject], inputs: Floats, steps: Floats, is_central: Bools
    ) -> list[Differences]:
        """With these steps in the inputs, which only a bound or a failure changes."""
        jacobian, found = self.arguments.at(inputs).jacobian(), []
        through = self._lines(inputs, steps)
        for subject in subjects:
            lines, of_arguments = self._directions(jacobian.row_range(subject.site.rows), through)
            stencils = {
                line: self._stencil(line, steps[j], steps[j], 1 + int(is_central[j]))
                for line in lines
                for j in (line.column,)
            }
            found.append(_Search(subject, -1.0, np.inf, of_arguments, stencils))
        self._settle(found)
        return [self._differences(search) for search in found]

    def within(self, inputs: Floats, move: Floats) -> Floats:
        """A move much like this one, that the fence allows."""
        if not self.fence:
            return move
        return self.fence.keep(inputs + move, inputs, self.lower, self.upper) - inputs

    def noise(self, subject: Subject, inputs: Floats, scales: Floats) -> float:
        """The relative noise of a box's values."""
        if self.stated_noise is not None:
            return max(self.stated_noise, _EPSILON)
        if (box := subject.site.box) not in self._noise:
            self._noise[box] = max(self._measure_noise(subject, inputs, scales), _EPSILON)
        return self._noise[box]

    def _measure_noise(self, subject: Subject, inputs: Floats, scales: Floats) -> float:
        above, below = self.upper - inputs, inputs - self.lower
        way = np.where(scales > 0, scales, 1.0) * (1.5 + patternless(len(inputs))) / 2.5
        for step in _NOISE_STEPS:
            move = np.minimum(step * way, np.maximum(above, below) / (_NOISE_POINTS + 1))
            move = np.where(above >= below, move, -move)
            move = self.within(inputs, _NOISE_POINTS * move) / _NOISE_POINTS if self.fence else move
            line = [inputs + k * move for k in range(1, _NOISE_POINTS + 1)]
            if any(self._leaves_branch(inputs, point) for point in line):
                break
            runs = [(subject, self._arguments(subject, point)) for point in line]
            self.visited.extend(point.copy for point in line)
            others = self.run(runs, range(len(runs)))
            if any(isinstance(found, EvaluationError) for found in others):
                break
            table = np.array([subject.results, *others])
            # Values that are rounded show their noise only over steps that change them.
            changes = np.diff(table, axis=0).any(axis=1).sum()
            if changes > _NOISE_POINTS / 2 or step == _NOISE_STEPS[-1]:
                return _relative_noise(table, step)
        return 0.0

    def _along(
        self,
        subjects: Sequence[Subject],
        inputs: Floats,
        scales: Floats,
        steps: Sequence[float],
        n_points: int,
    ) -> list[Differences]:
        jacobian, found = self.arguments.at(inputs).jacobian(), []
        for subject, step in zip(subjects, steps, strict=True):
            key, size = subject.key, math.hypot(*subject.results)
            size = max(size, self._sizes.setdefault(key, size))
            most = min(_MOST_CHANGE, _MOST_SENSITIVITY * step) * size or np.inf
            least = _LEAST_CHANGE * step**2 * size if n_points == 1 else 0.0
            through = self._lines(inputs, step * np.where(scales > 0, scales, 1.0))
            lines, of_arguments = self._directions(jacobian.row_range(subject.site.rows), through)
            stencils = {}
            for line in lines:
                column = line.column
                length = step * (scales[column] or 1.0) * self._factors.get((key, column), 1.0)
                stencils[line] = self._stencil(line, scales[column], length, n_points)
            found.append(_Search(subject, least, most, of_arguments, stencils))
        self._settle(found)
        for search in found:
            for line, stencil in search.stencils.items():
                if stencil.was_too_long:
                    factor = self._factors.get(where := (search.subject.key, line.column), 1.0)
                    self._factors[where] = factor * stencil.step / stencil.first_step
        return [self._differences(search) for search in found]

    def _settle(self, searches: Sequence[_Search]) -> None:
        """Each round's calls go out together, so that workers can share them."""
        pending = [(own, *entry) for own in searches for entry in own.stencils.items()]
        failure = None
        for _ in range(_ROUNDS):
            places = [stencil.places() for _, _, stencil in pending]
            wanted = [
                (own.subject, self._arguments(own.subject, line.at(place)))
                for (own, line, _), own_places in zip(pending, places, strict=True)
                for place in own_places
            ]
            numbers = _numbered([subject.site.rows.start for subject, _ in wanted])
            for (_, line, _), own_places in zip(pending, places, strict=True):
                self.visited.extend(partial(line.at, place) for place in own_places)
            outcomes, unsettled = iter(self.run(wanted, numbers)), []
            for (own, line, stencil), own_places in zip(pending, places, strict=True):
                changes: dict[float, Floats | None] = {}
                for place, found in zip(own_places, outcomes, strict=False):
                    if isinstance(found, EvaluationError):
                        changes[place], failure = None, found
                    else:
                        changes[place] = found - own.subject.results
                if not stencil.is_settled_by(changes, own.least, own.most):
                    unsettled.append((own, line, stencil))
            if not (pending := unsettled):
                break
        if failure and any(not stencil.changes for _, _, stencil in pending):
            raise failure

    def _differences(self, search: _Search) -> Differences:
        stencils, results = search.stencils, search.subject.results
        first, second = np.zeros((2, len(results), len(stencils)))
        for k, stencil in enumerate(stencils.values()):
            first[:, k], second[:, k] = stencil.derivative(), stencil.second_derivative()
        samples = [
            (self._arguments(search.subject, line.at(place)), results + change)
            for line, stencil in stencils.items()
            for place, change in stencil.changes.items()
        ]
        steps = np.array([stencil.shortest for stencil in stencils.values()])
        columns = np.array([line.column for line in stencils], np.intp)
        return Differences(columns, first, second, search.of_arguments, steps, samples)

    def _arguments(self, subject: Subject, inputs: Floats) -> Floats:
        return self.arguments.at(inputs).values[subject.site.rows] + 0.0

    def _lines(self, inputs: Floats, steps: Floats) -> Lines:
        return Lines(inputs, self.lower, self.upper, self.fence, steps)

    def _directions(self, jacobian: Sparse, through: Lines) -> tuple[list[Line], Floats]:
        """The lines of as few movable inputs as span the arguments' changes, and those changes."""
        columns = distinct(jacobian.pattern.indices)
        columns = columns[self.lower[columns] < self.upper[columns]]
        changes = (jacobian @ Sparse.selection(columns, jacobian.shape[1]).T).to_dense()
        chosen = np.flatnonzero(changes.any(axis=0))
        if len(chosen) > (count := int(changes.any(axis=1).sum())):
            sizes = np.abs(changes).max(axis=1, keepdims=True)
            pivots = qr(changes / np.where(sizes > 0, sizes, 1), mode="r", pivoting=True)[1]
            chosen = np.sort(pivots[:count])
        lines, changes = list(map(through.along, columns[chosen].tolist())), changes[:, chosen]
        for k, line in enumerate(lines):
            if line.way is not None:
                changes[:, k] = jacobian.dot(line.way)
        return lines, changes

    def _stencil(self, line: Line, scale: float, step: float, n_points: int) -> Stencil:
        x, lower, upper = float(line.origin[line.column]), line.lower, line.upper
        # Off its branch, a call has no arguments.
        if self.guards:
            lower, upper = max(lower, x - 2 * step), min(upper, x + 2 * step)
            lower, upper = (
                x if self._leaves_branch(line.origin, line.at(end)) else end
                for end in (lower, upper)
            )
        return Stencil(x, lower, upper, scale, step, n_points)

    def _leaves_branch(self, inputs: Floats, moved: Floats) -> bool:
        if self.guards is None:
            return False
        here, there = (self.guards.at(at).values != 0 for at in (inputs, moved))
        return bool((here & ~there).any())


def _relative_noise(table: Floats, step: float) -> float:
    size = max(np.linalg.norm(table[0]), np.linalg.norm(np.ptp(table, axis=0)) / step)
    return float(np.linalg.norm(deviations(table, _NOISE_ORDER)) / size) if size else 0.0


def _numbered(sites: Sequence[int]) -> list[int]:
    """Each site's first call belongs to one point, its second to another, and so on."""
    counts: Counter[int] = Counter()
    numbers = []
    for site in sites:
        counts[site] += 1
        numbers.append(counts[site])
    return numbers
