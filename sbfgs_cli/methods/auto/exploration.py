"""Further samples for boxes that give only values, whose models' gradients may be wrong.

A gradient's error is drawn from the posterior, and the step of that model goes where knowing more
would matter. The posterior may be too sure of itself, so a verdict also needs sound geometry.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.sparse import Sparse, diagonal
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.geometry import unexplored_move
from sbfgs_cli.methods.auto.models.kriging.model import Kriging
from sbfgs_cli.methods.auto.region import Region
from sbfgs_cli.methods.auto.step import Step, Subproblem
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate, norm
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.termination import Termination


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
        self._failures = self._checks = 0  # in a row
        self._misses = 0  # poor steps since the last probe
        self._has_explored = False
        self._moves: Counter[Kriging] = Counter()  # for the geometry

    def note(self, step: Step, ratio: float) -> None:
        self._has_explored = step.is_exploring
        self._misses += ratio < P.POOR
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
            if (x := self._unexplored(centre)) is not None:
                return Step(x, centre.duals, is_exploring=True)
            self._checks += 1
            return step if self._checks > P.CHECKS else self._check(centre)
        self._checks = 0
        if self._failures and not self._has_explored:
            drawn = self._draw(centre, P.EXPLORING_DEVIATIONS)
            if not drawn.promise.is_void:
                return replace(drawn, promise=step.promise)
        return step

    def _unexplored(self, centre: Iterate) -> Floats | None:
        """A point that mends the geometry of each box that needs it."""
        scaling, bounds, n = self._termination.scaling, centre.conditions.bounds, len(centre.x)
        total, of_variables = np.zeros(n), np.zeros(len(centre.point.inputs))
        of_variables[:n] = scaling.variables * (bounds.lower < bounds.upper)
        of_stages = scaling.of_coordinates(centre.point, centre.x)
        for index, part, model in self._parts:
            at = centre.point.stages_at[index].coordinates
            rows = np.arange(len(at.values))[part.coordinates][: model.error.shape[1]]
            scales = of_stages[index][rows]
            steps = np.array([sample.coordinates for sample in model.samples]) - at.values[rows]
            jacobian = Sparse.selection(rows, len(at.values)) @ at.jacobian()
            move = unexplored_move(
                steps / scales, diagonal(1 / scales) @ jacobian @ diagonal(of_variables)
            )
            # Bounds and failures may keep a direction out of reach for good.
            if move is not None and self._moves[model] < P.GEOMETRY_ROUNDS * len(rows):
                self._moves[model] += 1
                total += (move * of_variables)[:n]
        both = np.clip(centre.x + np.outer([1, -1], total), bounds.lower, bounds.upper)
        furthest = max(both, key=lambda x: norm((x - centre.x) / scaling.variables))
        return furthest if total.any() else None

    def _draw(self, centre: Iterate, deviations: float) -> Step:
        for _, _, model in self._parts:
            model.error = deviations * model.draw_error(self._random)
        try:
            return replace(self._subproblem.solve(centre), is_exploring=True)
        finally:
            for _, _, model in self._parts:
                model.error = 0 * model.error

    def _check(self, centre: Iterate) -> Step:
        """What is left to gain, should the gradients be as wrong as they may well be."""
        region, radii = self._region, self._region.radii
        region.radii = np.maximum(radii, P.CHECK_RADIUS)
        steps = [self._draw(centre, P.CHECK_DEVIATIONS) for _ in range(P.CHECK_DRAWS)]
        region.radii, step = radii, max(steps, key=lambda step: step.predicted)
        gain, length = step.promise.gain / P.CHECK_MARGIN, step.promise.step / P.CHECK_MARGIN**0.5
        return replace(step, promise=replace(step.promise, gain=gain, step=length))

    def _is_probe_due(self, centre: Iterate, step: Step) -> bool:
        """Noise is measured once it may matter. The likelihood's estimate stops solves early."""
        if self._progress.options.noise is not None or len(self._probes) >= P.MOST_PROBES:
            return False
        if self._probes:
            # One probe may well find a tenth of the noise, and then no verdict ever comes.
            is_near = step.predicted <= P.NEAR_NOISE * self._termination.noise.objective
            return is_near and self._misses > 1 + len(self._probes)
        weights = centre.adjoints.elements
        errors = [weights[i][part.elements] * model.fitted_noise for i, part, model in self._parts]
        return step.predicted <= norm(np.concatenate(errors)) or self._failures >= P.PROBE_FAILURES

    def _measure_noise(self, centre: Iterate) -> None:
        self._probes.append(self._probe(centre))
        self._misses = 0
        scales = self._termination.scaling.of_coordinates(centre.point, centre.x)
        for (index, part, model), *found in zip(self._parts, *self._probes, strict=True):
            levels = np.sqrt(np.mean(np.square(found), axis=0))
            levels = found[-1] if norm(found[-1]) < P.REFUTED * norm(levels) else levels
            self._surrogate.stand_ins[index].noise[part.elements] = levels
            model.refit(scales[index][part.coordinates], levels)

    def _probe(self, centre: Iterate) -> list[Floats]:
        """The second difference, over two tiny steps, of the boxes' values less the models'."""
        x, bounds, scales = centre.x, centre.conditions.bounds, self._termination.scaling.variables
        scales = np.where(x == 0, scales, np.minimum(scales, np.abs(x)))
        length = np.clip(P.PROBE_SHARE * self._region.radii, *P.PROBE)
        move = length * scales * self._random.choice([-1.0, 1.0], len(x))
        move[(x + 2 * move < bounds.lower) | (x + 2 * move > bounds.upper)] *= -1
        places = [np.clip(x + k * move, bounds.lower, bounds.upper) for k in (1, 2)]
        try:
            true = [self._progress.evaluate(place).point for place in places]
            modelled = [self._surrogate.at(place).point for place in places]
        except EvaluationError:
            true = modelled = [centre.point] * 2
        found, points = [], [centre.point, *true, *modelled]
        for index, part, model in self._parts:
            values = np.array([p.stages_at[index].sample.values[part.elements] for p in points])
            seen, expected = np.split(values[1:] - values[0], 2)
            # The model takes the curvature out, unless it is itself far off.
            level = np.abs([own[1] - 2 * own[0] for own in (seen, seen - expected)]).min(axis=0)
            # Values that do not change at all are rounded, to about the least gap between samples.
            is_rounded = ~seen.any(axis=0) & expected.any(axis=0)
            found.append(np.where(is_rounded, model.least_gaps() / 3, level / 6**0.5))
        return found
