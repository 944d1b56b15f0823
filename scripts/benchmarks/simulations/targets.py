"""Which points are good, and which are other minima. The peers decide both, never sbfgs itself."""

import functools
from dataclasses import dataclass

import numpy as np

from scripts.benchmarks.simulations.boxes import Box
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.catalogue import Problem
from scripts.benchmarks.simulations.conditions import Regime, Units
from scripts.benchmarks.simulations.peers import is_installed, run_peer, suited
from scripts.benchmarks.simulations.trial import Trial

_LIKELIHOOD_MARGIN = 1e-3
_SHARE_OF_GAIN = 1e-4  # the margin of a design
_NEARLY_EQUAL = 1e-2  # of the gain: local minima this close to the lowest count too
_FALSE_MARGINS = 10  # a success is false if a peer gains more than this many margins from it


@dataclass(frozen=True)
class Target:
    """A feasible point is good if its objective is at most `value`."""

    case: str
    start: int
    value: float
    margin: float  # by which the value lies above the minimum

    @property
    def key(self) -> tuple[str, int]:
        return self.case, self.start


def find_target(problem: Problem, start: int) -> Target:
    """From the minima that the peers reach with exact derivatives."""
    if problem.certified is not None:
        return Target(problem.name, start, 0.0, 0.0)  # its points are judged by their digits
    trial = Trial(problem, Regime.EXACT, start, Units.EXPERT)
    minima = [np.inf]
    for peer in filter(is_installed, suited(trial)):
        attempt = Trial(problem, Regime.EXACT, start, Units.EXPERT)
        if (x := run_peer(peer, attempt)) is not None:
            minima.append(polished(attempt, x))
    lowest = min(minima)
    if not np.isfinite(lowest):
        raise ArithmeticError("no peer reaches a feasible point")
    if problem.is_calibration:
        return Target(problem.name, start, lowest + _LIKELIHOOD_MARGIN, _LIKELIHOOD_MARGIN)

    gain = abs(trial.evaluate(trial.x0, Box.exact)[0] * trial.f_unit - lowest)
    if not np.isfinite(trial.objective(trial.x0)):
        gain = max(gain, abs(lowest) / 10)  # an infeasible start may match the minimum by chance
    highest = max(f for f in minima if f <= lowest + _NEARLY_EQUAL * gain)
    return Target(problem.name, start, highest + _SHARE_OF_GAIN * gain, _SHARE_OF_GAIN * gain)


def polished(trial: Trial, x: Array) -> float:
    """The objective reached from x with exact derivatives, by the first peer that ends normally."""
    expert = functools.partial(Trial, trial.problem, Regime.EXACT, trial.start, Units.EXPERT)
    for peer in filter(is_installed, suited(expert())):
        attempt = expert()
        attempt.x0 = np.clip(x * trial.x_units / attempt.x_units, attempt.lower, attempt.upper)
        if (end := run_peer(peer, attempt)) is not None:
            return min(trial.objective(x), attempt.objective(end))
    return trial.objective(x)


def is_minimum(trial: Trial, x: Array, target: Target) -> bool:
    """Whether x is feasible and a peer gains little from it, as at any local minimum."""
    f = trial.objective(x)
    is_certified = trial.problem.certified is not None
    allowed = 1e-4 * f + 1e-20 if is_certified else _FALSE_MARGINS * target.margin
    return bool(np.isfinite(f) and f - polished(trial, x) <= allowed)
