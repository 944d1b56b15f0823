"""Newton steps within bounds, for a function that is cheap and has a Hessian."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Generic, Protocol, TypeVar

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.choice import system_of
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.systems import Indefinite, System
from sbfgs_cli.methods.auto.active_set import Creep, bent, held, moved
from sbfgs_cli.methods.auto.decrease import NOISE, Spot, decrease
from sbfgs_cli.methods.auto.downward import downward_direction
from sbfgs_cli.methods.auto.interior import interior_step
from sbfgs_cli.methods.auto.kinks import Kinks
from sbfgs_cli.methods.optimality import norm, projected, rounding
from sbfgs_cli.problem.problem import Bounds

_ARMIJO = 1e-4
_MAX_BACKTRACKS = 40
_MAX_EXTENSIONS = 12
_EXTENSION = 3.0
_QUADRATIC = 0.02
_STILL_FALLING = 0.7  # of the gain that the slope promises; a parabola's minimiser gives 0.5
_SHIFT_GROWTH = 4.0
_MAX_SHIFTS = 300
_RELATIVE_SHIFT = 1e-15  # of the diagonal: keeps a singular matrix from passing by rounding


class CurvedSpot(Spot, Protocol):
    def hessian(self) -> Curvature: ...


S = TypeVar("S", bound=CurvedSpot)


class Descent(Generic[S]):
    """Remembers from step to step how far it went and how much it had to shift."""

    def __init__(
        self, evaluate: Callable[[Floats], S], bounds: Bounds, has_kinks: bool = False
    ) -> None:
        self._evaluate = evaluate
        self.bounds = bounds
        self.shift = 0.0
        self.step_length = 0.0
        self.trials = 0
        self.was_quadratic = False  # the last step was Newton's, and turned out as predicted
        self._last_shift = 0.0
        self._reach = 0.0
        self._kinks, self._has_kinks = Kinks(), has_kinks
        self._overshoot: S | None = None  # the last search's nearest trial that was too far
        self._creep = Creep(len(bounds.lower))

    def optimality(self, spot: S) -> float:
        return norm(projected(spot.gradient, spot.x, self.bounds.lower, self.bounds.upper))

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
        return downward_direction(spot.hessian(), spot.x, spot.gradient, self.bounds, tol)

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
        fixed = held(spot.x, spot.gradient, self.bounds)
        room = self.bounds.lower - spot.x, self.bounds.upper - spot.x
        if self._creep.note(fixed):
            self.shift, scale = 0.0, max(1.0, float(np.abs(spot.x).max()))
            with suppress(Indefinite):
                yield interior_step(system, spot.gradient, *room, scale)
        diagonal = np.abs(system.diagonal)
        floor = self.optimality(spot) / (self._reach or max(1.0, norm(spot.x)))
        for uniform in _shifts(self._last_shift, floor):
            self.shift = uniform
            shift = self.shift + _RELATIVE_SHIFT * diagonal
            try:
                newton = system.factor(shift, fixed)(-spot.gradient)
                inside = bent(newton, room, spot.gradient, system, shift, fixed)
            except Indefinite:
                continue
            if np.isfinite(newton).all():
                yield from (inside, newton) if inside is not None else (newton,)
                break
        self.shift = floor
        yield -spot.gradient * ~fixed / (diagonal + floor)

    def _search(self, spot: S, direction: Floats) -> S | None:
        """Backtrack along the projected path. A step that proves too short is extended."""
        length, self._overshoot = 1.0, None
        for _ in range(_MAX_BACKTRACKS):
            x = moved(spot.x, length * direction, self.bounds)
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
                further = self._try(
                    moved(spot.x, _EXTENSION * length * direction, self.bounds), trial
                )
                if not (further and further.value < trial.value - rounding(trial.size)):
                    break
                trial, length = further, _EXTENSION * length
        self.step_length = length
        is_newton = length == 1 and not self.shift and np.array_equal(trial.x, spot.x + direction)
        is_newton &= not self._creep.has_freed(held(trial.x, trial.gradient, self.bounds))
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

    def _try(self, x: Floats, rival: S) -> S | None:
        """The point if it has a value; and a gradient, unless it is clearly above the rival."""
        self.trials += 1
        try:
            x = np.clip(x, self.bounds.lower, self.bounds.upper)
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
