"""The size of a large change in each variable and row, so that nothing depends on units."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, sum_by
from sbfgs_cli.problem.first_scales import (
    PER_WIDTH,
    POSITIVE_KNEE,
    SIGNED_KNEE,
    filled,
    first_guess,
    first_scales,
    given_or,
    given_scales,
    keeps_its_sign,
    row_values,
    told_later,
)
from sbfgs_cli.problem.problem import Point

SHORT_STEP = 1e-2  # scales; over a shorter one, a kink or noise could pass for curvature
_LEAST_KNEE = 1e-3  # of the largest size so far, since the start may have been a placeholder
_BORNE_OUT = 10.0  # times the longest move: the most that an inferred scale may be
_UNSEEN = 1e-5  # of its scale: the least size of a variable that has stayed at 0


@dataclass(frozen=True, eq=False)
class Poles:
    """The origin and knee for which log(|z - origin| + knee) suits each coordinate z."""

    origin: Floats
    knee: Floats
    is_proportional: Bools  # such a coordinate may well span decades

    def part(self, chosen: Ints) -> Poles:
        return Poles(self.origin[chosen], self.knee[chosen], self.is_proportional[chosen])


class Scaling:
    """The scales at the present point. That of a proportional variable follows its size."""

    x: Floats
    variables: Floats
    rows: Floats  # the objective and then the constraints: their change over the variables' scales
    terms: Floats  # the size of each constraint's terms, against which its violation is judged
    gradient_sizes: Floats  # each variable's own part in the objective's change

    def __init__(self, start: Point) -> None:
        problem, x, bounds = start.problem, start.x, start.problem.bounds
        self._problem, self._start = problem, x
        self._is_signed, self._guess = ~keeps_its_sign(x, bounds), first_guess(x, bounds)
        self._knee = np.where(self._is_signed, SIGNED_KNEE, POSITIVE_KNEE) * np.abs(x)
        self._moves = np.zeros(len(x))  # the furthest from the start, so far
        self._first_size = np.abs(x) + self._knee
        # A row may have no derivative at the start. Its value then stands in.
        values = row_values(start)
        self._flat = np.append(values[0] or 1.0, filled(values[1:]))
        self._given = given_scales(problem.hints, bounds)
        self._first: Floats
        self._reach: Floats  # the largest size so far
        first, self.is_untold = first_scales(start)
        self._begin(start, first)

    def move_to(self, point: Point) -> None:
        self.is_untold &= point.x == self._start  # its own move would give it a derivative
        if self.is_untold.any():
            sizes = _row_sizes(point, self.variables * ~self.is_untold)
            found = told_later(self._first, self.is_untold, point, sizes)
            self._first, self.is_untold = (
                given_or(found, self._first),
                self.is_untold & np.isnan(found),
            )
        self._reach = np.maximum(self._reach, np.abs(point.x))
        self._moves = np.maximum(self._moves, np.abs(point.x - self._start))
        self._knee = np.maximum(self._knee, _LEAST_KNEE * self._reach)
        self.x, self.variables = point.x, self.variables_at(point.x)
        if self._measure_turns(point):
            gradient = point.objective_adjoints.gradient
            self._anchor = point.x, gradient, _row_sizes(point, self.variables)
        self._measure_rows(point)

    def note_rejected(self, trial: Point, centre: Point) -> None:
        """A start that is the solution has no gradient to tell the objective's scale."""
        if trial.problem.has_gradients:
            self._measure_turns(trial)
        elif (distance := self.length(step := trial.x - self.x)) >= SHORT_STEP:
            rise = trial.objective - centre.objective - centre.objective_adjoints.gradient @ step
            self._turns[0] = 2 * abs(rise) / distance**2
        self._measure_rows(centre)

    @property
    def has_gone_far(self) -> bool:
        return self._anchor[0] is not self._start

    @property
    def is_at_start(self) -> bool:
        return self.x is self._start

    @property
    def is_inferred(self) -> Bools:
        """Where the start itself does not say that the scale is so large."""
        is_free = True if self._given is None else np.isnan(self._given)
        return ((self._first > self._guess) | (self._start == 0)) & is_free

    def shrink(self, chosen: Bools, factor: float, start: Point) -> None:
        """For when a first step shows scales to be too large. The user's stay."""
        halfway = np.sqrt(self._first * self._guess)
        halfway = np.where(halfway < self._guess / factor, self._guess, halfway)
        smaller = np.where(self.is_inferred & (self._start != 0), halfway, factor * self._first)
        first = np.where(chosen, smaller, self._first)
        self._begin(start, given_or(self._given, first))

    def forget(self, start: Point) -> None:
        """Go back to the start, and to the scales that it told by itself."""
        is_doubted, self._moves = self.is_inferred & (self._start != 0), 0 * self._moves
        self._begin(start, np.where(is_doubted, self._guess, self._first))

    @property
    def has_seen_curvature(self) -> bool:
        return bool(self._turns.any())

    @property
    def sizes(self) -> tuple[float, Floats]:
        """The rows' scales as divisors: the objective's, and the constraints'. None is 0."""
        sizes = np.maximum(self._first_order, SHORT_STEP * self._turns)
        sizes = given_or(self._problem.hints.row_scales, np.where(sizes > 0, sizes, self._flat))
        return float(sizes[0]), sizes[1:]

    def variables_at(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            ratio = (np.abs(x) + self._knee) / self._first_size
        grown = np.minimum(np.maximum(self._borne_out(x), np.abs(x - self._start)), self._widest)
        return np.where(self._is_proportional, self._first * ratio, grown)

    def _borne_out(self, x: Floats) -> Floats:
        """The first scales. The inferred ones shrink together, if no move comes near them."""
        is_inferred = self.is_inferred
        moves = np.maximum(self._moves, np.abs(x - self._start))
        share = _BORNE_OUT * (moves / self._first)[is_inferred].max(initial=0.0)
        if not 0 < share < 1:
            return self._first
        return np.where(
            is_inferred,
            np.maximum(share * self._first, self._guess * (self._start != 0)),
            self._first,
        )

    def length(self, step: Floats) -> float:
        return float((np.abs(step) / self.variables).max(initial=0.0))

    def distances_to_poles(self) -> Floats:
        """From where a logarithmic variable's logarithm is taken to the variable; else infinity."""
        return np.where(self._is_logarithmic, self.x + np.sign(self._start) * self._knee, np.inf)

    def poles(self, point: Point, stage: int) -> Poles:
        at, scales = point.stages_at[stage].coordinates, self.of_coordinates(point, point.x)[stage]
        others, knees = np.ones(len(point.inputs)), np.zeros(len(point.inputs))
        others[: len(point.x)] = ~self._is_proportional
        knees[: len(point.x)] = self._knee
        knee = at.jacobian().absolute_dot(knees)
        is_proportional = (at.jacobian().absolute_dot(others) == 0) & (knee > 0)
        origin = np.where(is_proportional, 0.0, at.values - PER_WIDTH * scales)
        return Poles(origin, np.where(is_proportional, knee, scales), is_proportional)

    def of_coordinates(self, point: Point, centre: Floats) -> list[Floats]:
        """The scales of each stage's coordinates, by the chain rule."""
        inputs, scales = np.zeros(len(point.inputs)), []
        inputs[: len(point.x)] = self.variables_at(centre)
        for stage, at in zip(self._problem.stages, point.stages_at, strict=True):
            own = at.coordinates.jacobian().absolute_dot(inputs)
            scales.append(filled(np.where(own > 0, own, np.abs(at.coordinates.values))))
            changes = np.abs(at.sample.gradients) * scales[-1]
            inputs[stage.results] = sum_by(stage.owner, changes, len(stage.sizes))
        return scales

    def _begin(self, start: Point, first: Floats) -> None:
        x, bounds = start.x, self._problem.bounds
        self._widest = np.maximum(first, (bounds.upper - bounds.lower) / PER_WIDTH)
        is_confined = self._is_signed & np.isfinite(self._widest)
        self._is_proportional = (first == self._guess) & ~is_confined
        self._is_logarithmic = self._is_proportional & ~self._is_signed
        # At a solution the gradient vanishes. How fast it turns still tells a row's scale.
        self._anchor = x, start.objective_adjoints.gradient, _row_sizes(start, first)
        self._turns, self._gradient_turns = np.zeros(1 + len(start.constraints)), np.zeros(len(x))
        self.x, self.variables, self._first, self._reach = x, first, first, np.abs(x)
        self._measure_rows(start)

    def _measure_turns(self, point: Point) -> bool:
        """Whether the point is far enough from the anchor. If not, it may only lower the turns."""
        x, old_gradient, old_sizes = self._anchor
        distance = self.length(point.x - x)
        if not distance or (distance < SHORT_STEP and x is not self._start):
            return False
        by_variables = np.abs(point.objective_adjoints.gradient - old_gradient) * self.variables
        by_rows = np.abs(_row_sizes(point, self.variables) - old_sizes)
        by_rows[0] = by_variables.max()
        found = by_variables / distance, by_rows / distance
        if distance < SHORT_STEP:
            found = np.minimum(found[0], self._gradient_turns), np.minimum(found[1], self._turns)
        self._gradient_turns, self._turns = found
        return distance >= SHORT_STEP

    def _measure_rows(self, point: Point) -> None:
        given, self._first_order = self._problem.hints.row_scales, _row_sizes(point, self.variables)
        self.rows = given_or(given, np.maximum(self._first_order, self._turns))
        self.terms = self.rows[1:]
        own = np.abs(point.objective_adjoints.gradient) * self.variables
        self.gradient_sizes = np.maximum(own, self._gradient_turns)
        if len(point.constraints):
            # A scale that was only inferred must not excuse a violation.
            seen = np.clip(self._reach, _UNSEEN * self.variables, self.variables)
            terms = np.maximum(_row_sizes(point, seen), SHORT_STEP * self._turns)
            self.terms = given_or(given, terms)[1:]


def _row_sizes(point: Point, scales: Floats) -> Floats:
    objective = (np.abs(point.objective_adjoints.gradient) * scales).max(initial=0.0)
    rows = point.jacobian().absolute_dot(scales)[1:] if len(point.constraints) else np.zeros(0)
    return np.append(objective, rows)
