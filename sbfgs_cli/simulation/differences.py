"""Derivatives of boxes by finite differences, with steps that suit each input and the noise.

The steps are taken in the problem's inputs and not in the arguments, so that a box only ever sees
the arguments of a point within the bounds, whatever expressions they are.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import qr

from sbfgs_cli.core.arrays import Floats, Ints, distinct, patternless
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.evaluation import Evaluator
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.simulation.box import Answer, Call, Order
from sbfgs_cli.simulation.gateway import Gateway
from sbfgs_cli.simulation.stencils import Stencil

_EPSILON = float(np.finfo(float).eps)
_ROUNDS = 8  # of revising the steps
# A step of h scales should change the results by about h of their size, and not by so much more.
_MOST_SENSITIVITY, _MOST_CHANGE = 1e3, 0.7
_NOISE_POINTS, _NOISE_ORDER, _NOISE_STEPS = 6, 4, (1e-5, 1e-3, 3e-2)


@dataclass(frozen=True)
class Site:
    """A place where the model calls a box."""

    box: int
    rows: slice  # its arguments, among its stage's


@dataclass(frozen=True, eq=False)
class Differences:
    """The derivatives of a box's results by some inputs, and those of its arguments."""

    of_results: Floats  # results by inputs
    of_arguments: Floats  # arguments by inputs
    steps: Floats  # in each of the inputs
    samples: list[tuple[Floats, Floats]]  # the arguments and results that were used

    def by_arguments(self, of_results: Floats | None = None) -> Floats:
        """The shortest derivatives that explain these; others cannot matter."""
        changes = (self.of_results if of_results is None else of_results) * self.steps
        moves = self.of_arguments * self.steps
        sizes = np.abs(moves).max(axis=1, initial=0.0)
        sizes[sizes == 0] = 1
        return np.linalg.lstsq(moves.T / sizes, changes.T)[0].T / sizes


@dataclass(frozen=True, eq=False)
class Differencer:
    gateway: Gateway
    arguments: Evaluator
    lower: Floats  # of all inputs
    upper: Floats
    scales: Callable[[Floats], Floats]  # of the inputs at a point; 0 where nothing tells them
    guards: Evaluator | None = None
    stated_noise: float | None = None  # relative
    _noise: dict[int, float] = field(default_factory=dict)  # relative, by box
    _sizes: dict[tuple[int, Order], float] = field(
        default_factory=dict
    )  # of a site's first results
    _factors: dict[tuple[int, int, Order], float] = field(default_factory=dict)  # on earlier steps

    def fine(
        self,
        sites: Sequence[Site],
        answers: Sequence[Answer],
        inputs: Floats,
        order: Order,
        stretch: float = 1.0,
    ) -> list[Differences]:
        """Central differences of the values that these sites gave, or forward ones of the gradients.

        The steps balance truncation against noise (Moré and Wild 2012).
        """
        if order == Order.GRADIENT:
            return self._along(sites, answers, inputs, order, [_EPSILON ** (1 / 2)] * len(sites), 1)
        noises = (
            self.noise(site, answer, inputs) for site, answer in zip(sites, answers, strict=True)
        )
        return self._along(
            sites, answers, inputs, order, [stretch * noise ** (1 / 3) for noise in noises], 2
        )

    def coarse(
        self, sites: Sequence[Site], answers: Sequence[Answer], inputs: Floats, step: float
    ) -> list[Differences]:
        """One sample along each input, about so many scales away."""
        return self._along(sites, answers, inputs, Order.VALUE, [step] * len(sites), 1)

    def noise(self, site: Site, answer: Answer, inputs: Floats) -> float:
        """The relative noise of a box's values, from a table of differences (Moré and Wild 2011)."""
        if self.stated_noise is not None:
            return max(self.stated_noise, _EPSILON)
        if site.box not in self._noise:
            self._noise[site.box] = _EPSILON
            with suppress(EvaluationError):
                self._noise[site.box] = max(self._measure_noise(site, answer, inputs), _EPSILON)
        return self._noise[site.box]

    def _measure_noise(self, site: Site, answer: Answer, inputs: Floats) -> float:
        scales, above, below = self.scales(inputs), self.upper - inputs, inputs - self.lower
        way = np.where(scales > 0, scales, 1.0) * (1.5 + patternless(len(inputs))) / 2.5
        for step in _NOISE_STEPS:
            move = np.minimum(step * way, np.maximum(above, below) / (_NOISE_POINTS + 1))
            line = [
                inputs + k * np.where(above >= below, move, -move)
                for k in range(1, _NOISE_POINTS + 1)
            ]
            if any(self._leaves_branch(inputs, point) for point in line):
                break
            calls = [
                Call(site.box, self._arguments(site, point).tobytes(), Order.VALUE)
                for point in line
            ]
            table = np.array(
                [a.values for a in (answer, *self.gateway.answer(calls, range(len(calls))))]
            )
            if (
                np.diff(table, axis=0).any(axis=1).sum() > _NOISE_POINTS / 2
                or step == _NOISE_STEPS[-1]
            ):
                highest = np.diff(table, _NOISE_ORDER, axis=0)
                variance = (highest**2).mean(axis=0).sum() / math.comb(
                    2 * _NOISE_ORDER, _NOISE_ORDER
                )
                size = max(np.linalg.norm(table[0]), np.linalg.norm(np.ptp(table, axis=0)) / step)
                return float(variance**0.5 / size) if size else 0.0
        return 0.0

    def _along(
        self,
        sites: Sequence[Site],
        answers: Sequence[Answer],
        inputs: Floats,
        order: Order,
        steps: Sequence[float],
        n_points: int,
    ) -> list[Differences]:
        jacobian, scales = self.arguments.at(inputs).jacobian(), self.scales(inputs)
        directions = [self._directions(jacobian.row_range(site.rows)) for site in sites]
        results = [answer.slopes if order else answer.values for answer in answers]
        stencils, most = {}, []
        for i, (site, step) in enumerate(zip(sites, steps, strict=True)):
            size = self._sizes.setdefault(
                (site.rows.start, order), float(np.linalg.norm(results[i]))
            )
            most.append(min(_MOST_CHANGE, _MOST_SENSITIVITY * step) * size or np.inf)
            for column in directions[i][0].tolist():
                length = (
                    step
                    * (scales[column] or 1.0)
                    * self._factors.get((site.rows.start, column, order), 1.0)
                )
                stencils[i, column] = self._stencil(
                    inputs, column, scales[column], length, n_points
                )

        pending, failure = dict(stencils), None
        for _ in range(_ROUNDS):
            wanted = [
                (i, column, place) for (i, column), s in pending.items() for place in s.places()
            ]
            calls = [
                Call(
                    sites[i].box,
                    self._arguments(sites[i], _moved(inputs, column, place)).tobytes(),
                    order,
                )
                for i, column, place in wanted
            ]
            changes: dict[tuple[int, int], dict[float, Floats | None]] = {
                key: {} for key in pending
            }
            for (i, column, place), found in zip(
                wanted,
                self.gateway.outcomes(calls, _numbered([i for i, _, _ in wanted])),
                strict=True,
            ):
                if isinstance(found, EvaluationError):
                    changes[i, column][place], failure = None, found
                else:
                    changes[i, column][place] = (found.slopes if order else found.values) - results[
                        i
                    ]
            if not (
                pending := {
                    key: s
                    for key, s in pending.items()
                    if not s.is_settled_by(changes[key], most[key[0]])
                }
            ):
                break
        if failure and any(not stencil.changes for stencil in pending.values()):
            raise failure

        found_by_site = []
        for i, (site, (columns, of_arguments)) in enumerate(zip(sites, directions, strict=True)):
            of_results, lengths, samples = np.zeros((len(results[i]), len(columns))), [], []
            for derivative, column in zip(of_results.T, columns.tolist(), strict=True):
                stencil = stencils[i, column]
                derivative += stencil.derivative()
                lengths.append(
                    min((abs(place - stencil.x) for place in stencil.changes), default=stencil.step)
                )
                if stencil.was_too_long:
                    self._factors[site.rows.start, column, order] = stencil.step / (
                        steps[i] * (scales[column] or 1.0)
                    )
                samples += [
                    (self._arguments(site, _moved(inputs, column, place)), results[i] + change)
                    for place, change in stencil.changes.items()
                ]
            found_by_site.append(Differences(of_results, of_arguments, np.array(lengths), samples))
        return found_by_site

    def _arguments(self, site: Site, inputs: Floats) -> Floats:
        return self.arguments.at(inputs).values[site.rows] + 0.0

    def _directions(self, jacobian: Sparse) -> tuple[Ints, Floats]:
        """As few movable inputs as span the arguments' changes, and those changes."""
        columns = distinct(jacobian.pattern.indices)
        columns = columns[self.lower[columns] < self.upper[columns]]
        changes = (jacobian @ Sparse.selection(columns, jacobian.shape[1]).T).to_dense()
        chosen = np.flatnonzero(changes.any(axis=0))
        if len(chosen) > (count := int(changes.any(axis=1).sum())):
            sizes = np.abs(changes).max(axis=1, keepdims=True)
            chosen = np.sort(
                qr(changes / np.where(sizes > 0, sizes, 1), mode="r", pivoting=True)[1][:count]
            )
        return columns[chosen], changes[:, chosen]

    def _stencil(
        self, inputs: Floats, column: int, scale: float, step: float, n_points: int
    ) -> Stencil:
        x, lower, upper = (float(array[column]) for array in (inputs, self.lower, self.upper))
        # Off its branch, a call has no arguments.
        if self.guards:
            lower, upper = max(lower, x - 2 * step), min(upper, x + 2 * step)
            lower, upper = (
                x if self._leaves_branch(inputs, _moved(inputs, column, end)) else end
                for end in (lower, upper)
            )
        return Stencil(x, lower, upper, scale, step, n_points)

    def _leaves_branch(self, inputs: Floats, moved: Floats) -> bool:
        if self.guards is None:
            return False
        here, there = (self.guards.at(at).values != 0 for at in (inputs, moved))
        return bool((here & ~there).any())


def _numbered(sites: Sequence[int]) -> list[int]:
    """Each site's first call belongs to one point, its second to another, and so on."""
    counts: Counter[int] = Counter()
    numbers = []
    for site in sites:
        counts[site] += 1
        numbers.append(counts[site])
    return numbers


def _moved(inputs: Floats, column: int, place: float) -> Floats:
    moved = inputs.copy()
    moved[column] = place
    return moved
