"""The runs of one call of a box, as far as its model still wants them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.protocol import Observation
from sbfgs_cli.methods.noise import LOUD
from sbfgs_cli.problem.stage import BoxSample, are_residuals


class Samples:
    def __init__(
        self,
        runs: Callable[[], Sequence[BoxSample]],
        first: Observation,
        n_inputs: int,
        has_gradients: bool,
        n_first: int,
        earlier: Sequence[BoxSample] | None,
    ) -> None:
        """`runs` gives all runs so far, in order. The start has `n_first`, with those around it."""
        self._runs, self._d, self._has_gradients = runs, n_inputs, has_gradients
        self.centre = self.of(first)
        self._held, self._taken = [*(earlier or ())[::-1], self.centre], 0
        if earlier is None and len(stencil := runs()) <= n_first:
            self._held += [self._within(own, first.scales[:n_inputs]) for own in stencil]
            self._taken = len(stencil)
        # Residuals matter by their size in a common unit.
        self.is_pooled = are_residuals(first.jet.values, first.weights)

    def of(self, seen: Observation) -> BoxSample:
        jacobian = seen.jet.gradients.reshape(-1, self._d) if self._has_gradients else None
        return BoxSample(seen.coordinates[: self._d], seen.jet.values, jacobian)

    def move_to(self, centre: BoxSample) -> None:
        self._held.append(centre)
        self.centre = centre

    def take_new(self, jacobian: Floats) -> Sequence[BoxSample]:
        """A value far beyond all others is not held: it would flatten the rest."""
        runs, centre = self._runs(), self.centre
        new, self._taken = runs[self._taken :], len(runs)
        seen = np.abs(np.array([own.values for own in self._held]) - centre.values).max(axis=0)
        for sample in new:
            change = np.abs(sample.values - centre.values)
            expected = np.abs(jacobian) @ np.abs(sample.coordinates - centre.coordinates)
            usual = np.maximum.reduce([seen, expected, np.abs(centre.values)])
            if not np.linalg.norm(change) > P.WILD * np.linalg.norm(usual) > 0:
                self._held.append(sample)
                seen = np.maximum(seen, change)
        return new

    def nearest(self, metric: Callable[[Floats], Floats], most: int) -> list[BoxSample]:
        """The newest, and then the nearest to the centre. Those beyond the `most` are let go."""
        held = self._held
        steps = np.array([own.coordinates for own in held]) - self.centre.coordinates + 0.0
        distances = np.linalg.norm(metric(steps), axis=1)
        firsts = {steps[index].tobytes(): index for index in reversed(range(len(held)))}
        others = np.array(sorted(firsts.values()))
        others = others[distances[others] > 0]
        is_old = others < len(held) - (1 if self._has_gradients else self._d)
        order = others[np.argsort(distances[others] * is_old, kind="stable")][:most].tolist()
        self._held = [*(held[index] for index in sorted(order)), self.centre]
        return [held[index] for index in order]

    def differences(self, samples: Sequence[BoxSample]) -> tuple[Floats, Floats]:
        """Their steps from the centre, and their outputs' changes."""
        steps = np.array([own.coordinates for own in samples]) - self.centre.coordinates
        return steps, np.array([own.values for own in samples]) - self.centre.values

    def is_loud(self, noise: Floats) -> bool:
        """Beside the centre's values. With gradients, the values' noise matters little."""
        is_large = np.linalg.norm(noise) > LOUD * np.linalg.norm(self.centre.values)
        return bool(is_large) and not self._has_gradients

    def _within(self, sample: BoxSample, scales: Floats) -> BoxSample:
        """A first sample lies far out only where the box has proved linear, or flat."""
        centre, step = self.centre, sample.coordinates - self.centre.coordinates
        if (length := np.abs(step / scales).max()) <= 1:
            return sample
        change = (sample.values - centre.values) / length
        return BoxSample(centre.coordinates + step / length, centre.values + change, None)
