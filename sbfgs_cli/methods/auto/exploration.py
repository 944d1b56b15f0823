"""Further samples for boxes that give only values, whose models' gradients may be wrong.

A gradient's error is drawn from the posterior, and the step of that model goes where knowing more
would matter (Thompson sampling). Without it the calls are the same, but the answers have fewer
digits: two small test problems end 1.1e-3 and 1.3e-3 from their solutions.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.regression import planned
from sbfgs_cli.methods.auto.step import Step
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.goal import NEAR
from sbfgs_cli.methods.noise import NoiseMeter
from sbfgs_cli.problem.scaling import SHORT_STEP


class Exploration:
    def __init__(self, has_companions: bool) -> None:
        self._has_companions = has_companions  # which explore in the step's own round
        self._random = np.random.default_rng(0)
        self._has_failed = False  # the last ordinary step was poor
        self._misses = 0  # short steps that were poor, since the noise was last measured
        self._has_explored = False
        self._is_unsure = False  # it was poor, or too short to show against the noise

    def note(self, step: Step, ratio: float) -> None:
        state, self._has_explored = step.state, step.is_exploring
        is_short = state.scaling.length(step.x - state.centre.x) < SHORT_STEP
        # A measurement may well find a tenth of the noise, but hardly much less.
        is_clear = state.is_noisy and step.predicted > P.NEAR_NOISE * state.noise.objective
        self._misses += ratio < P.POOR and is_short and not is_clear
        if not step.is_exploring:
            self._has_failed = ratio < P.POOR
            self._is_unsure = self._has_failed or step.predicted < state.noise.objective

    def note_measurement(self) -> None:
        self._misses = 0

    def suspects_noise(self, surrogate: Surrogate, step: Step, meter: NoiseMeter) -> bool:
        """Noise is measured once it may matter. The likelihood's estimate stops solves early."""
        state = step.state
        if not (surrogate.problem.modelled_calls and meter.can_measure(state.centre.point)):
            return False
        if state.is_loud and meter.is_presumed(state.centre.point):
            return True
        if state.is_settled(step.promise):
            return False
        # Without this first look, fits from noisy values take 12% more calls to stop.
        is_faint = not meter.count and step.predicted <= surrogate.fitted_noise(state.centre)
        return is_faint or self._misses >= meter.patience

    def revise(self, surrogate: Surrogate, step: Step) -> Step:
        """The step itself, unless the models' doubt outweighs what it promises."""
        state = step.state
        if not surrogate.problem.modelled_calls:
            return step
        if state.is_loud and state.is_feasible(state.centre, NEAR):
            may_step = self._has_explored or not self._is_unsure
            return planned(surrogate, step, self._random, may_step)
        if state.is_noisy and step.predicted <= state.noise.objective:
            # The region has shrunk into the noise, where a poll tells more than further steps.
            step = replace(step, promise=replace(step.promise, gain=step.predicted))
        if self._has_companions:
            return step
        if self._has_explored or not self._has_failed or state.is_settled(step.promise):
            return step
        drawn = state.subproblem.solve(surrogate.drawn(self._random), state)
        if drawn.promise.is_void:
            return step
        return replace(drawn, promise=step.promise, is_exploring=True)
