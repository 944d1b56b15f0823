"""What stands in for a stage's elements in the surrogate: a model for each part of them."""

from __future__ import annotations

from copy import copy

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, sum_by
from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.methods.auto.models.choice import choose_models
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
from sbfgs_cli.methods.optimality import ROUNDING
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.problem.scaling import Scaling
from sbfgs_cli.problem.stage import Sample


class Unexplored(Exception):
    """The point needs an element that has no model, since its branch is not taken at the centre."""

    def __init__(self, inputs: Floats) -> None:
        self.inputs = inputs


class StandIn:
    def __init__(
        self, index: int, start: Point, weights: Floats, scaling: Scaling, progress: Progress
    ) -> None:
        self._index, self._stage = index, start.problem.stages[index]
        self._centre = start.stages_at[index]
        self.noise = np.zeros(len(self._stage.sizes))
        self._tilt: Floats | None = None  # a supposed error of the gradients
        self._shift: Floats | float = 0.0  # of the values
        first = self._observe(start, weights, scaling.of_stage(start, start.x, index))
        self.parts = choose_models(index, first, scaling, progress)
        self._kriged = [(part, part.kriging) for part in self.parts if part.kriging]

    def drawn(self, random: np.random.Generator) -> StandIn:
        other, tilt = copy(self), np.zeros(len(self._stage.owner))
        for part, kriging in self._kriged:
            if not kriging.has_gradients:
                tilt[part.coordinates] = kriging.draw_error(random).ravel()
        other._tilt = tilt
        return other

    def smoothed(self) -> StandIn:
        other, shift = copy(self), 0 * self.noise
        for part, kriging in self._kriged:
            if not kriging.has_gradients:
                shift[part.elements] = -kriging.centre_errors
        other._shift = shift
        return other

    @property
    def fitted_noise(self) -> Floats:
        levels = 0 * self.noise
        for part, kriging in self._kriged:
            if not kriging.has_gradients:
                levels[part.elements] = kriging.fitted_noise
        return levels

    def sample(self, inputs: Floats, coordinates: Floats, active: Bools) -> Sample:
        if active is not self._centre.active and (active & ~self._centre.active).any():
            raise Unexplored(inputs)
        step = self.step_to(coordinates, active)
        values, gradients = np.empty(len(active)), np.empty(len(step))
        for part in self.parts:
            jet = part.model.predict(step[part.coordinates])
            values[part.elements], gradients[part.coordinates] = jet.values, jet.gradients
        if self._tilt is not None:
            values += sum_by(self._stage.owner, self._tilt * step, len(values))
            gradients += self._tilt
        return Sample(values + self._shift, gradients)

    def step_to(self, coordinates: Floats, active: Bools) -> Floats:
        """From the centre; 0 for an element that is not needed at either end."""
        step, both = coordinates - self._centre.coordinates.values, active & self._centre.active
        return step if both.all() else step * both[self._stage.owner]

    def regularisation(self, step: Floats) -> tuple[float, Floats]:
        value, gradient = 0.0, np.zeros(len(step))
        for part in self.parts:
            if part.regularisation:
                own, gradient[part.coordinates] = part.regularisation.at(step[part.coordinates])
                value += own
        return value, gradient

    def curvature(self, step: Floats, weights: Floats, objective_weight: float) -> Curvature:
        """Of the weighted elements, and of the regularisation, which goes with the objective."""
        curvatures = []
        for part in self.parts:
            own_step = step[part.coordinates]
            own = part.model.curvature(own_step, weights[part.elements])
            if part.regularisation:
                own = total([own, part.regularisation.curvature(own_step, objective_weight)])
            curvatures.append(own.through(part.selection) if part.selection else own)
        return total(curvatures)

    def refit(self, centre: Point, scaling: Scaling, measured: Floats) -> None:
        scales = scaling.of_stage(centre, centre.x, self._index)
        for part in self.parts:
            own, found = self.noise[part.elements], measured[part.elements]
            self.noise[part.elements] = np.maximum(own, found) if part.noise else found
        for part, kriging in self._kriged:
            kriging.refit(scales[part.coordinates], self.noise[part.elements])

    def learn(
        self,
        trial: Point,
        weights: Floats,
        scales: Floats,
        measured: Floats,
        *,
        moves: bool,
        is_telling: bool,
    ) -> None:
        """A trial that is not `telling` lies so far out that its secant would only mislead."""
        whole = self._observe(trial, weights, scales)
        old = Jet(self._centre.sample.values, self._centre.sample.gradients)
        for part in self.parts:
            place = part.elements, part.coordinates
            if part.noise:
                self.noise[part.elements] = part.noise.after(old.part(*place), whole.part(*place))
            else:
                self.noise[part.elements] = measured[part.elements]
            seen = whole.part(*place)
            if not (regularisation := part.regularisation):
                part.model.learn(seen, moves)
            elif not is_telling and regularisation.is_quadratic(old.part(*place), seen):
                # Its secant holds at any distance, and leaves no error to regularise.
                part.model.learn(seen, moves)
                regularisation.measure(seen, part.model.predict(seen.step))
            else:
                regularisation.measure(seen, part.model.predict(seen.step))
                if is_telling:
                    part.model.learn(seen, moves)
        if moves:
            self._centre = trial.stages_at[self._index]

    def _observe(self, point: Point, weights: Floats, scales: Floats) -> Observation:
        at = point.stages_at[self._index]
        z, sample = at.coordinates.values, at.sample
        return Observation(
            jet=Jet(sample.values, sample.gradients),
            coordinates=z,
            step=self.step_to(z, at.active),
            # A coordinate is as blurred as the inputs in it are large, even where they cancel.
            rounding=ROUNDING * (np.abs(z) + at.coordinates.jacobian().absolute_dot(point.inputs)),
            scales=scales,
            weights=weights,
            noise=self.noise,
            hessians=sample.hessians,
        )
