"""Runs under loud noise, where the models are regressions.

A run beside the centre would tell them nothing. So once a step promises little more than the
noise, the runs go far enough out to see a slope (Box and Wilson 1951), in the directions in which
the solution is least sure. That ends when the models expect to miss it by a fraction of the noise.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.step import Step
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate

_FITS = 4  # of a run's distance to the rise that it should show


def planned(surrogate: Surrogate, step: Step, random: np.random.Generator, may_step: bool) -> Step:
    """The step, or a run that tests it. Its promise says whether more runs would help."""
    state = step.state
    noise = state.noise.objective
    if may_step and step.predicted > noise:
        return step
    draws = [state.subproblem.solve(surrogate.drawn(random), state) for _ in range(P.DRAWS)]
    regret = max(step.predicted, float(np.mean([draw.predicted for draw in draws])))
    promise = replace(step.promise, gain=regret / P.REGRET, step=np.inf, is_void=False)
    if may_step and step.predicted > max(regret / 2, P.REGRET * noise / 2):
        return replace(step, promise=promise)
    way = max(draws, key=lambda draw: draw.predicted).x - step.x
    if not way.any():
        return step
    x = _stretched(surrogate, step, way)
    return replace(step, x=x, promise=promise, predicted=0.0, end=None, is_exploring=True)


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
