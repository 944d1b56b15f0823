"""The size of a large change in each variable and row, so that no step depends on units."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.problem.first_scales import (
    PER_WIDTH,
    POSITIVE_KNEE,
    SIGNED_KNEE,
    filled,
    first_guess,
    first_scales,
    from_later_slopes,
    given_or,
    given_scales,
    keeps_its_sign,
    row_values,
)
from sbfgs_cli.problem.problem import Point

SHORT_STEP = 1e-2  # scales; over a shorter one, a kink or noise could pass for curvature
_LEAST_KNEE = 1e-3  # of the largest size so far, since the start may have been a placeholder
_SINGULAR_KNEE = 1e-12  # of the usual one, where logarithms must span many decades
_UNSEEN = 1e-5  # of its scale: the least size of a variable that has stayed at 0


@dataclass(frozen=True, eq=False)
class Poles:
    """The origin and knee for which log(|z - origin| + knee) suits each coordinate z."""

    origin: Floats
    knee: Floats
    is_proportional: Bools  # such a coordinate may well span decades

    def part(self, chosen: Ints) -> Poles:
        return Poles(self.origin[chosen], self.knee[chosen], self.is_proportional[chosen])

    def moved_off(self, chosen: Bools, z: Floats, scales: Floats) -> Poles:
        """The chosen coordinates get a pole that is well away from z, as if they were linear."""
        origin = np.where(chosen, z - PER_WIDTH * scales, self.origin)
        return Poles(origin, np.where(chosen, scales, self.knee), self.is_proportional & ~chosen)


@dataclass(frozen=True, eq=False)
class _Start:
    """What the first point says of the scales."""

    x: Floats
    guess: Floats  # from the point and the bounds alone
    scales: Floats
    widest: Floats
    knee: Floats  # below this size, a proportional scale stops shrinking
    is_proportional: Bools
    is_logarithmic: Bools
    is_field: Bools
    row_values: Floats  # they stand in for the scales of rows that have no derivative
    is_singular: bool = False  # at 0, so that logarithmic variables need no knee

    @staticmethod
    def of(point: Point, scales: Floats, is_field: Bools) -> _Start:
        x, bounds, values = point.x, point.problem.bounds, row_values(point)
        guess, is_signed = first_guess(x, bounds), ~keeps_its_sign(x, bounds)
        widest = np.maximum(scales, (bounds.upper - bounds.lower) / PER_WIDTH)
        is_proportional = (scales == guess) & ~(is_signed & np.isfinite(widest)) & ~is_field
        return _Start(
            x=x,
            guess=guess,
            scales=scales,
            widest=widest,
            knee=np.where(is_signed, SIGNED_KNEE, POSITIVE_KNEE) * np.abs(x),
            is_proportional=is_proportional,
            is_logarithmic=is_proportional & ~is_signed,
            is_field=is_field,
            row_values=np.append(values[0] or 1.0, filled(values[1:])),
        )


@dataclass(frozen=True, eq=False)
class _Anchor:
    """An earlier point, from which the turning of the gradients is measured."""

    x: Floats
    gradient: Floats
    row_sizes: Floats

    @staticmethod
    def of(point: Point, scales: Floats) -> _Anchor:
        return _Anchor(point.x, point.objective_adjoints.gradient, _row_sizes(point, scales))


@dataclass(frozen=True, eq=False)
class Scaling:
    """The scales at an accepted point. That of a proportional variable follows its size."""

    point: Point
    is_unscaled: Bools  # such a variable has had no derivative yet
    _start: _Start
    _reach: Floats  # each variable's largest size so far
    _anchor: _Anchor
    _turns: Floats  # at a solution a row's gradient vanishes; how fast it turns tells its scale

    @staticmethod
    def at(point: Point, given: Floats | None = None) -> Scaling:
        """From this point alone, except where `given` is not NaN."""
        scales, is_unscaled, is_field = first_scales(point)
        if given is not None:
            users = given_scales(point.problem.hints, point.problem.bounds)
            scales, is_unscaled = (
                given_or(users, given_or(given, scales)),
                is_unscaled & np.isnan(given),
            )
        turns = np.zeros(1 + len(point.constraints))
        start, anchor = _Start.of(point, scales, is_field), _Anchor.of(point, scales)
        return Scaling(point, is_unscaled, start, np.abs(point.x), anchor, turns)

    def moved_to(self, point: Point) -> Scaling:
        start, is_unscaled = self._start, self.is_unscaled & (point.x == self._start.x)
        if is_unscaled.any():
            sizes = _row_sizes(point, self.variables * ~is_unscaled)
            found = from_later_slopes(start.scales, is_unscaled, point, sizes)
            start = replace(start, scales=given_or(found, start.scales))
            is_unscaled &= np.isnan(found)
        reach = np.maximum(self._reach, np.abs(point.x))
        moved = Scaling(point, is_unscaled, start, reach, self._anchor, self._turns)
        distance = moved.length(point.x - self._anchor.x)
        if not distance or (distance < SHORT_STEP and self.has_gone_far):
            return moved
        anchor = _Anchor.of(point, moved.variables)
        turns = np.abs(anchor.row_sizes - self._anchor.row_sizes)
        turns[0] = (np.abs(anchor.gradient - self._anchor.gradient) * moved.variables).max()
        if distance < SHORT_STEP:
            return replace(moved, _turns=np.minimum(turns / distance, self._turns))
        return replace(moved, _anchor=anchor, _turns=turns / distance)

    def shrunk(self, chosen: Bools, factor: float) -> Scaling:
        """For when a first step shows scales to be too large. The user's stay."""
        first, guess = self._start.scales, self._start.guess
        halfway = np.sqrt(first * guess)
        halfway = np.where(halfway < guess / factor, guess, halfway)
        smaller = np.where(self.is_inferred & (self.x != 0), halfway, factor * first)
        scaling = Scaling.at(self.point, np.where(chosen, smaller, first))
        return replace(scaling, is_unscaled=self.is_unscaled)

    def after_failure(self, x: Floats) -> Scaling | None:
        """A run that fails where a logarithmic variable reaches 0 shows true logarithms.

        Without this, a Gibbs energy with trace species takes four times the calls.
        """
        start = self._start
        if start.is_singular or not (start.is_logarithmic & (x == 0) & (self.x != 0)).any():
            return None
        return replace(self, _start=replace(start, is_singular=True))

    def cautious(self) -> Scaling:
        """At the start: no scale is larger than the start and the bounds say, where they speak."""
        is_doubted = self.is_inferred & (self.x != 0)
        return Scaling.at(self.point, np.where(is_doubted, self._start.guess, self._start.scales))

    @property
    def x(self) -> Floats:
        return self.point.x

    @cached_property
    def variables(self) -> Floats:
        return self.variables_at(self.x)

    @cached_property
    def rows(self) -> Floats:
        """The objective and then the constraints: their change over the variables' scales."""
        return given_or(self._given_rows, np.maximum(self._first_order, self._turns))

    @cached_property
    def sizes(self) -> tuple[float, Floats]:
        """The rows' scales as divisors: the objective's, and the constraints'. None is 0."""
        sizes = np.maximum(self._first_order, SHORT_STEP * self._turns)
        sizes = given_or(self._given_rows, np.where(sizes > 0, sizes, self._start.row_values))
        return float(sizes[0]), sizes[1:]

    @cached_property
    def terms(self) -> Floats:
        """The size of each constraint's terms. A scale that was only inferred does not count."""
        seen = np.clip(self._reach, _UNSEEN * self.variables, self.variables)
        terms = np.maximum(_row_sizes(self.point, seen), SHORT_STEP * self._turns)
        return given_or(self._given_rows, terms)[1:]

    @property
    def is_field(self) -> Bools:
        return self._start.is_field

    @property
    def has_gone_far(self) -> bool:
        return self._anchor.x is not self._start.x

    @property
    def is_at_start(self) -> bool:
        return self.x is self._start.x

    @property
    def is_inferred(self) -> Bools:
        """Where the start itself does not say that the scale is so large."""
        start, problem = self._start, self.point.problem
        given = given_scales(problem.hints, problem.bounds)
        is_free = True if given is None else np.isnan(given)
        return ((start.scales > start.guess) | (start.x == 0)) & is_free

    @property
    def has_seen_curvature(self) -> bool:
        return bool(self._turns.any())

    def variables_at(self, x: Floats) -> Floats:
        start = self._start
        with np.errstate(all="ignore"):
            ratio = (np.abs(x) + self._knee) / (np.abs(start.x) + start.knee)
        travel = np.abs(x - start.x)
        if start.is_field.any():
            travel[start.is_field] = travel[start.is_field].max()
        grown = np.minimum(np.maximum(start.scales, travel), start.widest)
        return np.where(start.is_proportional, start.scales * ratio, grown)

    def length(self, step: Floats) -> float:
        return float((np.abs(step) / self.variables).max(initial=0.0))

    def distances_to_poles(self) -> Floats:
        """From where a logarithmic variable's logarithm is taken to the variable; else infinity."""
        distances = self.x + np.sign(self._start.x) * self._knee
        return np.where(self._start.is_logarithmic, distances, np.inf)

    def poles(self, stage: int) -> Poles:
        point = self.point
        at, scales = point.stages_at[stage].coordinates, self.of_stage(point, point.x, stage)
        others, knees = np.ones(len(point.inputs)), np.zeros(len(point.inputs))
        others[: len(point.x)] = ~self._start.is_proportional
        knees[: len(point.x)] = self._knee
        knee = at.jacobian().absolute_dot(knees)
        is_proportional = (at.jacobian().absolute_dot(others) == 0) & (knee > 0)
        return Poles(0 * knee, knee, is_proportional).moved_off(~is_proportional, at.values, scales)

    def of_coordinates(self, point: Point, centre: Floats) -> list[Floats]:
        return [self.of_stage(point, centre, index) for index in range(len(point.stages_at))]

    def of_stage(self, point: Point, centre: Floats, index: int) -> Floats:
        """The scales of one stage's coordinates, by the chain rule.

        It takes the true derivatives. Their sizes, multiplied stage by stage, would grow without
        bound along a chain of periods.
        """
        tangents = point.tangents if index else point.problem.embedding
        at = point.stages_at[index].coordinates
        own = at.jacobian().absolute_dot(tangents.absolute_dot(self.variables_at(centre)))
        return filled(np.where(own > 0, own, np.abs(at.values)))

    @cached_property
    def _knee(self) -> Floats:
        """A variable that may change its sign must not slow down at 0, where steps cost runs."""
        may_pass = ~self._start.is_logarithmic & self.point.problem.is_costly
        shares = np.where(may_pass, SIGNED_KNEE, _LEAST_KNEE)
        knee = np.maximum(self._start.knee, shares * self._reach)
        is_singular = self._start.is_logarithmic & self._start.is_singular & (self.x != 0)
        return np.where(is_singular, _SINGULAR_KNEE * knee, knee)

    @cached_property
    def _first_order(self) -> Floats:
        return _row_sizes(self.point, self.variables)

    @property
    def _given_rows(self) -> Floats | None:
        return self.point.problem.hints.row_scales


def _row_sizes(point: Point, scales: Floats) -> Floats:
    objective = (np.abs(point.objective_adjoints.gradient) * scales).max(initial=0.0)
    rows = point.jacobian().absolute_dot(scales)[1:] if len(point.constraints) else np.zeros(0)
    return np.append(objective, rows)
