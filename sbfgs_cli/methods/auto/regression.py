"""Runs under loud noise, where the models are regressions.

A run beside the centre would tell them nothing. So once a step promises little more than the
noise, the runs go far enough out to see a slope (Box and Wilson 1951), in the directions in which
the solution is least sure. That ends when the models expect to miss it by a fraction of the noise.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.stand_in import Unexplored
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.step import Step
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.certificate.axes import looseness
from sbfgs_cli.methods.optimality import Iterate, assess

_LEFT = 0.25  # of a constraint's noise: about so much is left in a regression on some runs
_FITS = 4  # of a run's distance to the rise that it should show


def smoothed(surrogate: Surrogate, state: State) -> tuple[Surrogate, State]:
    """Under loud noise the centre has the models' values, so that a lucky run decides nothing."""
    if not state.is_loud:
        return surrogate, state
    surrogate, noise = surrogate.smoothed(), state.noise
    try:
        centre = assess(surrogate.at(state.centre.x).point, state.centre.duals)
    except (EvaluationError, Unexplored):
        centre = state.centre
    noise = replace(noise, constraints=_LEFT * noise.constraints)
    return surrogate, replace(state, centre=centre, noise=noise)


def regressed_gain(surrogate: Surrogate, state: State, trial: Iterate) -> float:
    """As the models see it, once they know the trial."""
    surrogate, state = smoothed(surrogate, state)
    try:
        end = surrogate.at(trial.x).point
    except (EvaluationError, Unexplored):
        end = trial.point
    return state.merit(state.centre.point) - state.merit(end)


def planned(surrogate: Surrogate, step: Step, random: np.random.Generator, may_step: bool) -> Step:
    """The step, or a run that tests it. Its promise says whether more runs would help."""
    state = step.state
    noise = state.noise.objective
    if may_step and step.predicted > noise:
        return step
    draws = [state.subproblem.solve(surrogate.drawn(random), state) for _ in range(P.DRAWS)]
    regret = max(step.predicted, float(np.mean([draw.predicted for draw in draws])))
    gain = regret / (P.REGRET * looseness(surrogate.problem))
    promise = replace(step.promise, gain=gain, step=np.inf, is_void=False)
    if may_step and step.predicted > max(regret / 2, P.REGRET * noise / 2):
        return replace(step, promise=promise)
    way = max(draws, key=lambda draw: draw.predicted).x - step.x
    if not way.any():
        return step
    x = _stretched(surrogate, step, way)
    return replace(step, x=x, promise=promise, predicted=0.0, end=None, is_exploring=True)


def design(
    surrogate: Surrogate, step: Step, random: np.random.Generator, count: int
) -> list[Floats]:
    """Runs for a whole round, in pairs on both sides of the models' minimum."""
    state = step.state
    least, points = state.subproblem.solve(surrogate, state), []
    for _ in range(math.ceil(count / 2)):
        if (way := state.subproblem.solve(surrogate.drawn(random), state).x - least.x).any():
            points += [_stretched(surrogate, least, sign * way) for sign in (1, -1)]
    return points[:count]


def _stretched(surrogate: Surrogate, step: Step, way: Floats) -> Floats:
    """From the step's end, until the models rise clearly above the noise."""
    state = step.state
    bounds = replace(
        state.region, radii=np.clip(2 * state.region.radii, P.FIRST_RADIUS, P.WIDEST_DESIGN)
    ).bounds
    target, x = P.DESIGN_RISE * state.noise.objective, step.x
    length, least = 1.0, _lagrangian(surrogate.at(step.x), step.duals)
    for _ in range(_FITS):
        try:
            x = np.clip(step.x + length * way, bounds.lower, bounds.upper)
            rise = abs(_lagrangian(surrogate.at(x), step.duals) - least)
        except EvaluationError:
            rise = np.inf
        length *= np.clip((target / np.float64(rise)) ** 0.5, 0.1, 10)
    return x


def _lagrangian(estimate: Estimate, duals: Floats) -> float:
    return estimate.value - float(duals @ estimate.point.constraints)
