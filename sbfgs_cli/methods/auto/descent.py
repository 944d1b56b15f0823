"""Newton steps within bounds, for a function that is cheap and has a Hessian."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Generic, Protocol, TypeVar

import numpy as np

from sbfgs_cli.arrays import Bools, Floats, patternless
from sbfgs_cli.errors import EvaluationError
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.systems import SMALL, Indefinite, System, system_of
from sbfgs_cli.methods.auto.decrease import NOISE, Spot, decrease
from sbfgs_cli.methods.auto.interior import interior_step
from sbfgs_cli.methods.auto.kinks import Kinks
from sbfgs_cli.methods.optimality import norm, projected, rounding

_ARMIJO = 1e-4
_MAX_BACKTRACKS = 40
_MAX_EXTENSIONS = 12
_EXTENSION = 3.0
_QUADRATIC = 0.02
_STILL_FALLING = 0.7  # of the gain that the slope promises; a parabola's minimiser gives 0.5
_MAX_BOUND_ROUNDS = 8
_CREEPING = 8  # steps in a row that free variables, before an interior-point step is tried
_SHIFT_GROWTH = 4.0
_MAX_SHIFTS = 300
_RELATIVE_SHIFT = 1e-15  # of the diagonal: keeps a singular matrix from passing by rounding
_INVERSE_ITERATIONS = 25


class CurvedSpot(Spot, Protocol):
    def hessian(self) -> Curvature: ...


S = TypeVar("S", bound=CurvedSpot)


class Descent(Generic[S]):
    """Remembers from step to step how far it went and how much it had to shift."""

    def __init__(
        self, evaluate: Callable[[Floats], S], lower: Floats, upper: Floats, has_kinks: bool = False
    ) -> None:
        self._evaluate = evaluate
        self.lower, self.upper = lower, upper
        self.shift = 0.0
        self.step_length = 0.0
        self.trials = 0
        self.was_quadratic = False  # the last step was Newton's, and turned out as predicted
        self._last_shift = 0.0
        self._reach = 0.0
        self._kinks, self._has_kinks = Kinks(), has_kinks
        self._overshoot: S | None = None  # the last search's nearest trial that was too far
        self._was_held, self._freeing_steps = np.zeros(len(lower), bool), 0

    def optimality(self, spot: S) -> float:
        return norm(projected(spot.gradient, spot.x, self.lower, self.upper))

    def step(self, spot: S) -> S | None:
        """A lower point, if any is found."""
        self.trials = 0
        system = system_of(self._kinks.added_to(spot.hessian()))
        for direction in self._directions(spot, system):
            if found := self._search(spot, direction):
                self._look_for_kink(spot, system)
                self._reach = norm(found.x - spot.x)
                if self.shift:
                    # A shifted step is about inversely proportional to the shift.
                    self._last_shift = self.shift / max(self.step_length, 1 / _SHIFT_GROWTH)
                return found
        return None

    def downward_curvature(self, spot: S, tol: float) -> Floats | None:
        """A feasible unit direction along which the Hessian is clearly negative."""
        system = system_of(spot.hessian())
        fixed = self._held(spot, margin=tol)
        shift = least = 1e-8 * np.abs(system.diagonal) + 10 * tol
        direction = patternless(len(spot.x)) * ~fixed
        for attempt in range(_MAX_SHIFTS):
            try:
                solve = system.factor(shift, fixed)
                for _ in range(_INVERSE_ITERATIONS if attempt else 0):
                    direction = solve(direction * least)
                    direction /= norm(direction)
                break
            except Indefinite:
                shift = shift * _SHIFT_GROWTH
        else:
            return None
        if not attempt:
            return None
        for sign in (-1, 1) if spot.gradient @ direction > 0 else (1, -1):
            way = sign * direction
            way[((spot.x <= self.lower) & (way < 0)) | ((spot.x >= self.upper) & (way > 0))] = 0
            if way @ (system.dot(way) + least * way / 2) < 0:
                return way / norm(way)
        return None

    def slide(self, spot: S, direction: Floats) -> S | None:
        """A lower point along a direction of downward curvature."""
        self.trials, self.shift, self.was_quadratic = 0, 0.0, False
        longest = max(1.0, float(np.abs(direction) @ np.abs(spot.x)))
        for length in (longest * 0.25**cuts for cuts in range(12)):
            trial = self._try(spot.x + length * direction, spot)
            if trial and trial.value < spot.value - rounding(spot.size):
                self.step_length = length
                return trial
        return None

    def _directions(self, spot: S, system: System) -> Iterator[Floats]:
        """Newton's direction; then, should that fail, the scaled gradient."""
        fixed = self._held(spot)
        if self._is_creeping(fixed):
            self.shift, scale = 0.0, max(1.0, float(np.abs(spot.x).max()))
            below, above = self.lower - spot.x, self.upper - spot.x
            with suppress(Indefinite):
                yield interior_step(system, spot.gradient, below, above, scale)
        diagonal = np.abs(system.diagonal)
        floor = self.optimality(spot) / (self._reach or max(1.0, norm(spot.x)))
        for uniform in _shifts(self._last_shift, floor):
            self.shift = uniform
            shift = self.shift + _RELATIVE_SHIFT * diagonal
            try:
                newton = system.factor(shift, fixed)(-spot.gradient)
                bent = self._bend(spot, system, shift, fixed, newton)
            except Indefinite:
                continue
            if np.isfinite(newton).all():
                yield from (bent, newton) if bent is not None else (newton,)
                break
        self.shift = floor
        yield -spot.gradient * ~fixed / (diagonal + floor)

    def _is_creeping(self, held: Bools) -> bool:
        """True once after each long run of steps that free variables from their bounds."""
        has_freed = len(held) > SMALL and (self._was_held & ~held).any()
        self._was_held, self._freeing_steps = held, self._freeing_steps + 1 if has_freed else 0
        return self._freeing_steps % _CREEPING == _CREEPING - 1

    def _held(self, spot: S, margin: float = 0.0) -> Bools:
        """The variables that are fixed, or pressed against a bound."""
        x, gradient = spot.x, spot.gradient
        pressed = ((x <= self.lower) & (gradient > margin)) | (
            (x >= self.upper) & (gradient < -margin)
        )
        return pressed | (self.lower == self.upper)

    def _bend(
        self, spot: S, system: System, shift: Floats, fixed: Bools, step: Floats
    ) -> Floats | None:
        """Pin the variables that a step takes past their bounds, and solve again for the rest."""
        below, above = self.lower - spot.x, self.upper - spot.x
        best, lowest = None, 0.0
        for _ in range(_MAX_BOUND_ROUNDS):
            crossing = (step < below) | (step > above)
            if not crossing.any():
                break
            fixed = fixed | crossing
            pinned = np.clip(step, below, above) * fixed
            step = pinned + system.factor(shift, fixed)(-spot.gradient - system.dot(pinned))
            inside = np.clip(step, below, above)
            slope = spot.gradient @ inside
            if slope < 0 and (change := slope + inside @ system.dot(inside) / 2) < lowest:
                best, lowest = inside, float(change)
        return best

    def _search(self, spot: S, direction: Floats) -> S | None:
        """Backtrack along the projected path. A step that proves too short is extended."""
        length, self._overshoot = 1.0, None
        for _ in range(_MAX_BACKTRACKS):
            x = self._project(spot.x, length * direction)
            slope = float(spot.gradient @ (x - spot.x))
            if np.array_equal(x, spot.x):
                return None
            trial = self._try(x, spot) if slope < 0 else None
            gain = decrease(spot, trial)[0] if trial else -np.inf
            if trial and gain >= -_ARMIJO * slope:
                break
            self._overshoot = trial if self._has_kinks else None
            # The minimiser of the parabola, within safeguards; a vast excess allows a deep cut.
            fraction = slope / (2 * (slope + gain)) if trial and slope + gain < 0 else 0.25
            length *= min(0.5, max(fraction, min(0.1, fraction**0.25), 1e-4))
        else:
            return None
        if length == 1 and gain > -_STILL_FALLING * slope:
            for _ in range(_MAX_EXTENSIONS):
                further = self._try(self._project(spot.x, _EXTENSION * length * direction), trial)
                if not (further and further.value < trial.value - rounding(trial.size)):
                    break
                trial, length = further, _EXTENSION * length
        self.step_length = length
        is_newton = length == 1 and not self.shift and np.array_equal(trial.x, spot.x + direction)
        is_newton &= not (self._was_held & ~self._held(trial)).any()
        self.was_quadratic = is_newton and abs(2 * gain + slope) < -_QUADRATIC * slope
        return trial

    def _look_for_kink(self, spot: S, system: System) -> None:
        self._kinks.note_step(self.step_length)
        if self._overshoot and self._kinks.are_suspected:
            step = self._overshoot.x - spot.x
            with suppress(EvaluationError):
                jump = self._overshoot.gradient - spot.gradient - system.dot(step)
                self._kinks.note_overshoot(step, jump)
        self._overshoot = None

    def _project(self, x: Floats, step: Floats) -> Floats:
        """A step that is meant to reach a bound lands on it exactly."""
        moved = np.where(step <= self.lower - x, self.lower, x + step)
        return np.where(step >= self.upper - x, self.upper, moved)

    def _try(self, x: Floats, rival: S) -> S | None:
        """The point if it has a value; and a gradient, unless it is clearly above the rival."""
        self.trials += 1
        try:
            x = np.clip(x, self.lower, self.upper)
            trial = self._evaluate(x) if np.isfinite(x).all() else None
            if trial and trial.value - rival.value <= NOISE * rival.size:
                return trial if np.isfinite(trial.gradient).all() else None
            return trial
        except EvaluationError:
            return None


def _shifts(last: float, flat: float) -> Iterator[float]:
    """Shifts to try. At `flat`, a function without curvature takes a step as long as the last."""
    yield 0.0
    shift = max(last / _SHIFT_GROWTH if last else flat / 10, 1e-300)
    for attempt in range(_MAX_SHIFTS):
        yield shift
        shift *= _SHIFT_GROWTH if attempt < 6 else _SHIFT_GROWTH**2
