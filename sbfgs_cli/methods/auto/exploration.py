"""Further samples for boxes that give only values, whose models' gradients may be wrong.

A gradient's error is drawn from the posterior, and the step of that model goes where knowing more
would matter (Thompson sampling).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.step import Step
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.noise import NoiseMeter


class Exploration:
    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._failures = self._checks = 0  # in a row
        self._misses = 0  # poor steps since the noise was last measured
        self._has_explored = False

    def note(self, step: Step, ratio: float) -> None:
        self._has_explored = step.is_exploring
        self._misses += ratio < P.POOR
        if not step.is_exploring:
            self._failures = self._failures + 1 if ratio < P.POOR else 0

    def note_measurement(self) -> None:
        self._misses = 0

    def suspects_noise(self, surrogate: Surrogate, step: Step, meter: NoiseMeter) -> bool:
        """Noise is measured once it may matter. The likelihood's estimate stops solves early."""
        state = step.state
        if not (surrogate.problem.modelled_calls and meter.can_measure(state.centre.point)):
            return False
        if meter.count >= P.MOST_PROBES or state.is_settled(step.promise):
            return False
        if meter.count:
            # One measurement may well find a tenth of the noise.
            is_near = step.predicted <= P.NEAR_NOISE * state.noise.objective
            return is_near and self._misses > 1 + meter.count
        is_faint = step.predicted <= surrogate.fitted_noise(state.centre)
        return is_faint or self._failures >= P.PROBE_FAILURES

    def revise(self, surrogate: Surrogate, step: Step) -> Step:
        """The step itself, unless the models' doubt outweighs what it promises."""
        state = step.state
        if not surrogate.problem.modelled_calls:
            return step
        if state.is_settled(step.promise):
            self._checks += 1
            return step if self._checks > P.CHECKS else self._check(surrogate, step)
        self._checks = 0
        if self._failures and not self._has_explored:
            tilted = surrogate.drawn(self._random, P.EXPLORING_DEVIATIONS)
            if not (drawn := state.subproblem.solve(tilted, state)).promise.is_void:
                return replace(drawn, promise=step.promise, is_exploring=True)
        return step

    def _check(self, surrogate: Surrogate, step: Step) -> Step:
        """What is left to gain, should the gradients be as wrong as they may well be."""
        region = step.state.region
        wider = replace(region, radii=np.maximum(region.radii, P.CHECK_RADIUS))
        state = replace(step.state, region=wider)
        tilted = (surrogate.drawn(self._random, P.CHECK_DEVIATIONS) for _ in range(P.CHECK_DRAWS))
        step = max(
            (state.subproblem.solve(own, state) for own in tilted), key=lambda s: s.predicted
        )
        gain, length = step.promise.gain / P.CHECK_MARGIN, step.promise.step / P.CHECK_MARGIN**0.5
        promise, state = replace(step.promise, gain=gain, step=length), step.state
        return replace(
            step, promise=promise, is_exploring=True, state=replace(state, region=region)
        )
