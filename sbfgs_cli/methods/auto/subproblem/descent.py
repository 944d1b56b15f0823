"""Newton steps on the surrogate, within bounds and with a line search."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.choice import system_of
from sbfgs_cli.linalg.systems import Indefinite, System
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.subproblem.active_set import Creep, bent, held, moved
from sbfgs_cli.methods.auto.subproblem.interior import interior_step
from sbfgs_cli.methods.auto.subproblem.kinks import Kinks
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import norm, rounding
from sbfgs_cli.problem.problem import Bounds
from sbfgs_cli.problem.scaling import SHORT_STEP


def decrease(old: Estimate, new: Estimate, scales: Floats) -> tuple[float, bool]:
    """The decrease, and whether rounding hid it, so that it was taken from the gradients."""
    difference, step = old.value - new.value, new.x - old.x
    if not abs(difference) <= P.MOST_CANCELLATION * old.size:
        return difference, False
    least, most = sorted((-float(old.gradient @ step), -float(new.gradient @ step)))
    trapezoid = (least + most) / 2
    is_rounding = max(abs(difference), abs(trapezoid)) <= rounding(old.size)
    # Over a short step, a true difference lies between those that the two gradients give.
    is_small = abs(trapezoid) <= P.MOST_CANCELLATION * old.size
    is_short = is_small and (np.abs(step) <= SHORT_STEP * scales).all()
    if is_rounding or (is_short and not least <= difference <= most):
        return trapezoid, True
    return difference, False


@dataclass(eq=False)
class Memory:
    """From step to step: how much had to be shifted, how far it went, and what it met."""

    shift: float = 0.0
    reach: float = 0.0
    kinks: Kinks = field(default_factory=Kinks)
    creep: Creep = field(default_factory=Creep)


class Descent:
    def __init__(
        self, surrogate: Surrogate, bounds: Bounds, scales: Floats, memory: Memory
    ) -> None:
        self._evaluate, self._has_kinks = surrogate.at, surrogate.problem.has_kinks
        self.bounds, self.scales, self.memory = bounds, scales, deepcopy(memory)
        self._kinks, self._creep = self.memory.kinks, self.memory.creep
        self.shift = self.step_length = 0.0  # the shift is that of the scaled Hessian
        self.trials = 0
        self.was_quadratic = False  # the last step was Newton's, and turned out as predicted
        self._overshoot: Estimate | None = None  # the last search's nearest trial that was too far

    def step(self, here: Estimate) -> Estimate | None:
        """A lower point, if any is found."""
        self.trials = 0
        system = system_of(self._kinks.added_to(here.hessian()))
        for direction in self._directions(here, system):
            if found := self._search(here, direction):
                self._look_for_kink(here, system)
                self.memory.reach = norm((found.x - here.x) / self.scales)
                if self.shift:
                    # A shifted step is about inversely proportional to the shift.
                    self.memory.shift = self.shift / max(self.step_length, 1 / P.SHIFT_GROWTH)
                return found
        return None

    def _directions(self, here: Estimate, system: System) -> Iterator[Floats]:
        """Newton's direction; then, should that fail, the scaled gradient."""
        fixed = held(here.x, here.gradient, self.bounds)
        room = self.bounds.lower - here.x, self.bounds.upper - here.x
        if self._creep.note(fixed):
            self.shift = 0.0
            with suppress(Indefinite):
                yield interior_step(system, here.gradient, *room, self.scales)
        diagonal = np.abs(system.diagonal)
        weights = self.scales**-2
        reach = self.memory.reach or len(fixed) ** 0.5 or 1.0
        floor = norm(here.gradient * ~fixed * self.scales) / reach
        if not floor:
            return
        for uniform in _shifts(self.memory.shift, floor):
            self.shift = uniform
            shift = uniform * weights + P.RELATIVE_SHIFT * diagonal
            try:
                newton = system.factor(shift, fixed)(-here.gradient)
                inside = bent(newton, room, here.gradient, system, shift, fixed)
            except Indefinite:
                continue
            if np.isfinite(newton).all():
                yield from (inside, newton) if inside is not None else (newton,)
                break
        self.shift = floor
        yield -here.gradient * ~fixed / (diagonal + floor * weights)

    def _search(self, here: Estimate, direction: Floats) -> Estimate | None:
        """Backtrack along the projected path. A step that proves too short is extended."""
        length, self._overshoot = 1.0, None
        for _ in range(P.MOST_BACKTRACKS):
            x = moved(here.x, length * direction, self.bounds)
            slope = float(here.gradient @ (x - here.x))
            if np.array_equal(x, here.x):
                return None
            trial = self._try(x, here) if slope < 0 else None
            gain = decrease(here, trial, self.scales)[0] if trial else -np.inf
            if trial and gain >= -P.ACCEPTED * slope:
                break
            self._overshoot = trial if self._has_kinks else None
            # The minimiser of the parabola, within safeguards; a vast excess allows a deep cut.
            fraction = slope / (2 * (slope + gain)) if trial and slope + gain < 0 else 0.25
            length *= min(0.5, max(fraction, min(0.1, fraction**0.25), 1e-4))
        else:
            return None
        if length == 1 and gain > -P.STILL_FALLING * slope:
            for _ in range(P.MOST_EXTENSIONS):
                x = moved(here.x, P.EXTENSION * length * direction, self.bounds)
                further = self._try(x, trial)
                if not (further and further.value < trial.value - rounding(trial.size)):
                    break
                trial, length = further, P.EXTENSION * length
        self.step_length = length
        is_newton = length == 1 and not self.shift and np.array_equal(trial.x, here.x + direction)
        is_newton &= not self._creep.has_freed(held(trial.x, trial.gradient, self.bounds))
        self.was_quadratic = is_newton and abs(2 * gain + slope) < -P.QUADRATIC * slope
        return trial

    def _look_for_kink(self, here: Estimate, system: System) -> None:
        self._kinks.note_step(self.step_length)
        if self._overshoot and self._kinks.are_suspected:
            step = self._overshoot.x - here.x
            with suppress(EvaluationError):
                jump = self._overshoot.gradient - here.gradient - system.dot(step)
                self._kinks.note_overshoot(step, jump)
        self._overshoot = None

    def _try(self, x: Floats, rival: Estimate) -> Estimate | None:
        """The point if it has a value; and a gradient, unless it is clearly above the rival."""
        self.trials += 1
        try:
            x = np.clip(x, self.bounds.lower, self.bounds.upper)
            trial = self._evaluate(x) if np.isfinite(x).all() else None
            if trial and trial.value - rival.value <= P.MOST_CANCELLATION * rival.size:
                return trial if np.isfinite(trial.gradient).all() else None
            return trial
        except EvaluationError:
            return None


def _shifts(last: float, flat: float) -> Iterator[float]:
    """Shifts to try. At `flat`, a function without curvature takes a step as long as the last."""
    yield 0.0
    shift = max(last / P.SHIFT_GROWTH if last else flat / 10, 1e-300)
    for attempt in range(P.MOST_SHIFTS):
        yield shift
        shift *= P.SHIFT_GROWTH if attempt < 6 else P.SHIFT_GROWTH**2
