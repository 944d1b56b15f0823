"""What stands in for a stage's elements in the surrogate: a model for each part of them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets, ranges
from sbfgs_cli.core.options import Options
from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.blocks import Layout
from sbfgs_cli.methods.auto.models.limited_memory import LimitedMemory
from sbfgs_cli.methods.auto.models.noise import NoiseLevels
from sbfgs_cli.methods.auto.models.protocol import Jet, Model, Observation
from sbfgs_cli.methods.auto.models.regularisation import Regularisation
from sbfgs_cli.methods.auto.models.secant import Secant, Taylor
from sbfgs_cli.methods.optimality import ROUNDING
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.problem.scaling import Scaling
from sbfgs_cli.problem.stage import Sample


class Unexplored(Exception):
    """The point needs an element that has no model, since its branch is not taken at the centre."""

    def __init__(self, inputs: Floats) -> None:
        self.inputs = inputs


@dataclass(frozen=True, eq=False)
class Part:
    """Some elements of a stage, and their model."""

    elements: Ints | slice
    coordinates: Ints | slice
    selection: Sparse | None  # of those coordinates; None if they are all
    model: Model
    regularisation: Regularisation | None
    noise: NoiseLevels | None


class StandIn:
    def __init__(
        self, index: int, start: Point, weights: Floats, scaling: Scaling, options: Options
    ) -> None:
        self._index, self._stage, self._scaling = index, start.problem.stages[index], scaling
        self._centre, self._options = start.stages_at[index], options
        self.noise = np.zeros(len(self._stage.sizes))
        self.parts = list(self._choose_models(start, self._observe(start, weights, start.x)))

    def sample(self, inputs: Floats, coordinates: Floats, active: Bools) -> Sample:
        if active is not self._centre.active and (active & ~self._centre.active).any():
            raise Unexplored(inputs)
        step = self.step_to(coordinates, active)
        values, gradients = np.empty(len(active)), np.empty(len(step))
        for part in self.parts:
            jet = part.model.predict(step[part.coordinates])
            values[part.elements], gradients[part.coordinates] = jet.values, jet.gradients
        return Sample(values, gradients)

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
            own = part.model.curvature(step[part.coordinates], weights[part.elements])
            if part.regularisation:
                own = total(
                    [own, part.regularisation.curvature(step[part.coordinates], objective_weight)]
                )
            curvatures.append(own.through(part.selection) if part.selection else own)
        return total(curvatures)

    def learn(self, trial: Point, weights: Floats, moves: bool, is_telling: bool) -> None:
        """A trial that is not `telling` lies so far out that its secant would only mislead."""
        whole, old = (
            self._observe(trial, weights, trial.x if moves else self._scaling.x),
            self._centre.sample,
        )
        for part in self.parts:
            if part.noise:
                before = Jet(old.values[part.elements], old.gradients[part.coordinates])
                self.noise[part.elements] = part.noise.after(
                    before, _share(whole, part.elements, part.coordinates)
                )
            seen = _share(whole, part.elements, part.coordinates)
            if part.regularisation:
                part.regularisation.measure(seen, part.model.predict(seen.step))
            if is_telling or not part.regularisation:
                part.model.learn(seen, moves)
        if moves:
            self._centre = trial.stages_at[self._index]

    def _observe(self, point: Point, weights: Floats, centre: Floats) -> Observation:
        at = point.stages_at[self._index]
        z, sample = at.coordinates.values, at.sample
        return Observation(
            jet=Jet(sample.values, sample.gradients),
            coordinates=z,
            step=self.step_to(z, at.active),
            # A coordinate is as blurred as the inputs in it are large, even where they cancel.
            rounding=ROUNDING * (np.abs(z) + at.coordinates.jacobian().absolute_dot(point.inputs)),
            scales=self._scaling.of_coordinates(point, centre)[self._index],
            weights=weights,
            noise=self.noise,
            hessians=sample.hessians,
        )

    def _choose_models(self, start: Point, first: Observation) -> Iterator[Part]:
        stage, memory = self._stage, self._options.memory
        numbers, is_left = np.arange(len(stage.sizes)), np.ones(len(stage.sizes), bool)
        for call in stage.narrow_calls:
            from sbfgs_cli.methods.auto.models.kriging.model import Kriging, Poles

            elements, coordinates, selection = self._place(numbers[call.elements])
            own, size = _share(first, elements, coordinates), stage.sizes[call.elements][0]
            poles = Poles(
                *(side[coordinates][:size] for side in self._scaling.poles(start, self._index))
            )
            model = Kriging(call, own, poles, self._centre.sample.stencils.get(call.number, []))
            layout = Layout(stage.sizes[elements], np.zeros(len(own.weights), bool))
            noise = NoiseLevels(layout, self._options.noise, call.has_gradients)
            yield Part(elements, coordinates, selection, model, None, noise)
            is_left[call.elements] = False

        widest = memory or (P.WIDEST_DENSE_BOX if stage.is_costly else P.WIDEST_DENSE_TERM)
        is_dense = (stage.sizes <= _affordable(stage.sizes[is_left], widest)) | stage.is_exact
        wide = np.flatnonzero(is_left & ~is_dense)
        if pairs := memory or min(P.MEMORY, P.MOST_PAIRS // max(1, len(wide))):
            yield from (
                self._secant_part(wide[i : i + 1], is_dense, first, pairs) for i in range(len(wide))
            )
            is_left[wide] = False
        if is_left.any():
            yield self._secant_part(numbers[is_left], is_dense, first, 0)

    def _secant_part(self, chosen: Ints, is_dense: Bools, first: Observation, pairs: int) -> Part:
        stage, (elements, coordinates, selection) = self._stage, self._place(chosen)
        own, layout = (
            _share(first, elements, coordinates),
            Layout(stage.sizes[chosen], is_dense[chosen]),
        )
        model = (
            LimitedMemory(own, pairs)
            if pairs
            else (Taylor if stage.is_exact else Secant)(layout, own)
        )
        noise = NoiseLevels(layout, self._options.noise, True) if stage.is_costly else None
        return Part(
            elements,
            coordinates,
            selection,
            model,
            Regularisation(layout, own, self._scaling.rows[0]),
            noise,
        )

    def _place(self, elements: Ints) -> tuple[Ints | slice, Ints | slice, Sparse | None]:
        sizes = self._stage.sizes
        if len(elements) == len(sizes):
            return slice(None), slice(None), None
        coordinates = ranges(offsets(sizes)[elements], sizes[elements])
        return elements, coordinates, Sparse.selection(coordinates, len(self._stage.owner))


def _share(seen: Observation, elements: Ints | slice, coordinates: Ints | slice) -> Observation:
    return Observation(
        Jet(seen.jet.values[elements], seen.jet.gradients[coordinates]),
        *(
            array[coordinates]
            for array in (seen.coordinates, seen.step, seen.rounding, seen.scales)
        ),
        seen.weights[elements],
        seen.noise[elements],
        seen.hessians,
    )


def _affordable(sizes: Ints, widest: int) -> int:
    """The narrowest elements are dense, as many as the memory allows."""
    widths = np.arange(widest + 1)
    counts = np.bincount(np.minimum(sizes, len(widths)), minlength=len(widths))[: len(widths)]
    return int(widths[np.cumsum(counts * widths**2) <= max(P.MOST_ENTRIES, 3 * sizes.sum())][-1])
