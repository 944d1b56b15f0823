"""Further samples for boxes that give only values, whose models' gradients may be wrong.

There is no separate step for the geometry of the samples. A gradient's error is drawn from the
posterior instead, and the step of that model goes where knowing more would matter.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.kriging.model import Kriging
from sbfgs_cli.methods.auto.region import Region
from sbfgs_cli.methods.auto.step import Step, Subproblem
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate, norm
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.termination import Promise, Termination


class Exploration:
    def __init__(
        self,
        surrogate: Surrogate,
        subproblem: Subproblem,
        region: Region,
        termination: Termination,
        progress: Progress,
    ) -> None:
        self._surrogate, self._subproblem, self._region = surrogate, subproblem, region
        self._termination, self._progress = termination, progress
        self._parts = [
            (index, part, part.model)
            for index, stand_in in enumerate(surrogate.stand_ins)
            for part in stand_in.parts
            if isinstance(part.model, Kriging) and not part.model.has_gradients
        ]
        self._random = np.random.default_rng(0)
        self._probes: list[list[Floats]] = []
        self._failures, self._has_explored = 0, False

    def note(self, step: Step, ratio: float) -> None:
        self._has_explored = step.is_exploring
        if not step.is_exploring:
            self._failures = self._failures + 1 if ratio < P.POOR else 0

    def revise(self, centre: Iterate, step: Step) -> Step:
        """The step itself, unless the models' doubt outweighs what it promises."""
        termination = self._termination
        if self._is_probe_due(centre, step):
            self._measure_noise(centre)
            termination.noise = self._surrogate.noise_at(centre)
            step = self._subproblem.solve(centre)
        if termination.is_negligible(centre, step.promise) and termination.is_feasible(centre):
            with self._radius(P.CHECK_RADIUS):
                drawn = max(
                    (self._draw(centre, P.CHECK_DEVIATIONS) for _ in range(P.CHECK_DRAWS)),
                    key=lambda s: s.predicted,
                )
            return replace(
                drawn,
                promise=Promise(
                    drawn.promise.gain / P.CHECK_MARGIN,
                    drawn.promise.step / P.CHECK_MARGIN**0.5,
                    drawn.promise.is_void,
                ),
            )
        if self._failures and not self._has_explored and P.EXPLORE:
            drawn = self._draw(centre, P.EXPLORE)
            if not drawn.promise.is_void:
                return replace(drawn, promise=step.promise)
        return step

    def _draw(self, centre: Iterate, deviations: float) -> Step:
        for _, _, model in self._parts:
            model.error = deviations * model.draw_error(self._random)
        try:
            return replace(self._subproblem.solve(centre), is_exploring=True)
        finally:
            for _, _, model in self._parts:
                model.error = 0 * model.error

    @contextmanager
    def _radius(self, radius: float) -> Iterator[None]:
        before, self._region.radii = self._region.radii, np.maximum(self._region.radii, radius)
        yield
        self._region.radii = before

    def _is_probe_due(self, centre: Iterate, step: Step) -> bool:
        """Noise is measured once it may matter. The likelihood's own estimate stops solves early."""
        if self._progress.options.noise is not None or len(self._probes) >= P.MOST_PROBES:
            return False
        weights = centre.adjoints.elements
        suspected = norm(
            np.concatenate(
                [weights[i][part.elements] * model.fitted_noise for i, part, model in self._parts]
            )
        )
        if self._probes:
            return (
                self._failures >= 2 + len(self._probes)
                and step.predicted <= 30 * self._termination.noise.objective
            )
        return step.predicted <= P.PROBE_AT * suspected or self._failures >= P.PROBE_FAILURES

    def _measure_noise(self, centre: Iterate) -> None:
        """From the second difference, over two tiny steps, of the boxes' values less the models'."""
        scaling, bounds = self._termination.scaling, centre.conditions.bounds
        move = P.PROBE * scaling.variables * self._random.choice([-1.0, 1.0], len(centre.x))
        move[(centre.x + 2 * move < bounds.lower) | (centre.x + 2 * move > bounds.upper)] *= -1
        points = [np.clip(centre.x + k * move, bounds.lower, bounds.upper) for k in (1, 2)]
        try:
            true = [self._progress.evaluate(x).point.stages_at for x in points]
            modelled = [self._surrogate.at(x).point.stages_at for x in points]
        except EvaluationError:
            true = modelled = [centre.point.stages_at] * 2
        found = []
        for index, part, model in self._parts:
            at_centre = centre.point.stages_at[index].sample.values[part.elements]
            seen, expected = (
                np.array([at[index].sample.values[part.elements] for at in side])
                for side in (true, modelled)
            )
            near, far = seen - expected
            # Values that do not change at all are rounded, to about the least gap between samples.
            is_rounded = (seen == at_centre).all(axis=0) & (expected != at_centre).any(axis=0)
            found.append(
                np.where(is_rounded, model.least_gaps() / 3, np.abs(far - 2 * near) / 6**0.5)
            )
        self._probes.append(found)
        for (index, part, model), history in zip(
            self._parts, zip(*self._probes, strict=True), strict=True
        ):
            part.noise.levels = P.NOISE_BOUND * np.sqrt(np.mean(np.square(history), axis=0))
            self._surrogate.stand_ins[index].noise[part.elements] = part.noise.levels
            model.refit(
                scaling.of_coordinates(centre.point, centre.x)[index][part.coordinates],
                part.noise.levels,
            )
