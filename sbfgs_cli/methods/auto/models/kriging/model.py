"""The model of one call of a box: its samples, and the process that is fitted to the nearest."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.kriging.fitting import Prior, fit
from sbfgs_cli.methods.auto.models.kriging.jumps import find_jump
from sbfgs_cli.methods.auto.models.kriging.likelihood import Data
from sbfgs_cli.methods.auto.models.kriging.posterior import Posterior
from sbfgs_cli.methods.auto.models.kriging.roots import RootPosterior, may_be_root, squared
from sbfgs_cli.methods.auto.models.kriging.warps import InputWarp
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
from sbfgs_cli.methods.noise import LOUD
from sbfgs_cli.methods.optimality import ROUNDING
from sbfgs_cli.problem.scaling import Poles
from sbfgs_cli.problem.stage import BoxSample


class Kriging:
    def __init__(
        self,
        has_gradients: bool,
        first: Observation,
        poles: Poles,
        runs: Callable[[], Sequence[BoxSample]],
        n_boxes: int = 1,
    ) -> None:
        """`runs` gives all runs of the call so far, in order."""
        self._effort = int(np.clip(P.ALL_FIT_CALLS // n_boxes, P.LEAST_FIT_CALLS, P.FIT_CALLS))
        self._runs, self._poles, self._d = runs, poles, len(poles.origin)
        self.has_gradients = has_gradients
        self._centre = self._sample_of(first)
        self._jacobian = first.jet.gradients.reshape(-1, self._d)
        self.samples, self._taken = [self._centre], 0
        if len(stencil := runs()) <= self._d + 1:
            self.samples += [self._within(own, first.scales[: self._d]) for own in stencil]
            self._taken = len(stencil)
        self._posterior: Posterior | None = None
        self._knows_noise = False
        self.beyond_jump: set[bytes] = set()  # the coordinates of those samples
        # Residuals, whose weights are their values, matter by their size in a common unit.
        weights, values = first.weights, first.jet.values
        cosine = abs(weights @ values) / (np.linalg.norm(weights) * np.linalg.norm(values))
        self._is_pooled = len(values) > 1 and bool(cosine > 1 - 1e-9)
        self.refit(first.scales, first.noise)

    def predict(self, step: Floats) -> Jet:
        step = step[: self._d]
        linear = self._jacobian @ step, self._jacobian
        changes, jacobian = self._posterior.at(step) if self._posterior else linear
        if not np.isfinite(jacobian.sum() + changes.sum()):
            raise EvaluationError("the model overflows")
        return Jet(self._centre.values + changes, jacobian.ravel())

    def curvature(self, step: Floats, weights: Floats) -> Curvature:
        """The outputs share their coordinates, so the first one's block holds the whole sum."""
        d = self._d
        block = self._posterior.hessian(step[:d], weights) if self._posterior else np.zeros((d, d))
        return Curvature(Sparse.from_dense(np.nan_to_num(block)).resized((len(step), len(step))))

    def learn(self, seen: Observation, moves: bool) -> None:
        sample = self._sample_of(seen)
        if not (self.has_gradients or self._posterior):
            self._jacobian = self._by_broyden(sample, seen.scales[: self._d])
        if moves and not self.has_gradients:
            # Values alone are slow to show that an input which changes its sign needs no warp.
            # Without this, small constrained problems take 4% more calls.
            z, poles = sample.coordinates, self._poles
            has_crossed = poles.is_proportional & (z * self._centre.coordinates < 0)
            self._poles = poles.moved_off(has_crossed, z, seen.scales[: self._d])
        if moves:
            self.samples.append(sample)
            self._centre = sample
            self._jacobian = self._jacobian if sample.jacobian is None else sample.jacobian
        self.refit(seen.scales, seen.noise)

    def refit(self, scales: Floats, noise: Floats) -> None:
        """Should the fit fail, the model is the tangent plane until the next sample."""
        runs = self._runs()
        for sample in runs[self._taken :]:
            if not self._is_wild(sample):
                self.samples.append(sample)
        self._taken = len(runs)
        centre, poles = self._centre, self._poles
        warp = InputWarp(centre.coordinates - poles.origin, poles.knee, scales[: self._d])
        chosen = [
            centre,
            *sorted(
                self._this_side(self._nearest(warp), warp)[: self._room(noise)],
                key=lambda s: s.jacobian is None,
            ),
        ]
        gradients = [sample.jacobian.T for sample in chosen if sample.jacobian is not None]
        data = Data(
            steps=np.array([sample.coordinates for sample in chosen]) - centre.coordinates,
            changes=np.array([sample.values for sample in chosen]) - centre.values,
            gradients=np.reshape(gradients, (len(gradients), *self._jacobian.T.shape)),
            warp=warp,
            is_pooled=self._is_pooled,
        )
        # A process that has been following the noise would keep its short lengths.
        if is_afresh := self._exceeds(noise, P.NOISY * ROUNDING) and not self._knows_noise:
            self._posterior, self._knows_noise = None, True
        for _ in range(P.FIRST_FITS_TO_NOISE if is_afresh else 1):
            posterior = self._fit(data, noise) if len(chosen) + len(gradients) > 1 else None
            self._posterior = None
            if posterior and np.isfinite(jacobian := posterior.at(np.zeros(self._d))[1]).all():
                self._posterior, self._jacobian = posterior, jacobian

    def draw_error(self, random: np.random.Generator) -> Floats:
        return self._posterior.draw_error(random) if self._posterior else 0 * self._jacobian

    @property
    def centre_errors(self) -> Floats:
        return self._posterior.centre_errors if self._posterior else 0 * self._centre.values

    @property
    def fitted_noise(self) -> Floats:
        """The likelihood's estimate, which also takes in whatever the kernel cannot explain."""
        if not (posterior := self._posterior):
            return 0 * self._centre.values
        deviation = float(np.exp(posterior.fitted.theta.variances[2] / 2))
        return deviation * np.linalg.norm(posterior.whitened(), axis=0)

    def _fit(self, data: Data, noise: Floats) -> Posterior | None:
        """To the outputs, or to their squares."""
        last = self._posterior.fitted.theta if self._posterior else None
        values, relative = self._centre.values, self._relative(data, noise)
        prior = Prior(data, self._poles.is_proportional, relative)
        if may_be_root(data, values):
            squares, handicap = squared(data, values)
            other = Prior(squares, self._poles.is_proportional, relative)
            if other.start(last)[0] + handicap < prior.start(last)[0]:
                fitted = fit(squares, other, last, self._effort)
                return RootPosterior(fitted, values) if fitted else None
        fitted = fit(data, prior, last, self._effort)
        return Posterior(fitted) if fitted else None

    def _relative(self, data: Data, noise: Floats) -> float | None:
        if not (noise.any() and (self._posterior or self._knows_noise)):
            return None
        changes = self._posterior.whitened() if self._posterior else data.changes
        variances = (changes**2).sum(axis=0)
        if self._is_pooled:
            return float((noise**2).sum() / variances.sum()) / 3
        return float(np.mean(noise**2 / variances, where=variances > 0)) / 3

    def _nearest(self, warp: InputWarp) -> list[BoxSample]:
        """The newest samples, and then the nearest in the learnt metric."""
        steps = np.array([sample.coordinates for sample in self.samples]) - self._centre.coordinates
        points = warp.at(steps, np.where(self._poles.is_proportional, P.POWER_PRIOR, 1.0)).values
        if self._posterior:
            points = points @ self._posterior.fitted.metric
        distances, d = np.linalg.norm(points, axis=1), self._d
        _, distinct = np.unique(steps + 0.0, axis=0, return_index=True)
        others: Ints = distinct[distances[distinct] > 0]
        is_old = others < len(steps) - (1 if self.has_gradients else d)
        order = others[np.argsort(distances[others] * is_old, kind="stable")]
        # Samples that are far down the order will not be wanted again.
        kept = [self.samples[index] for index in order[: P.NEAREST_RUNS]]
        remembered = [self.samples[index] for index in np.sort(order[: P.HISTORY])]
        self.samples = [*remembered, self._centre]
        return kept

    def _exceeds(self, noise: Floats, share: float) -> bool:
        """Of the centre's values, in a box without gradients."""
        is_large = np.linalg.norm(noise) > share * np.linalg.norm(self._centre.values)
        return bool(is_large) and not self.has_gradients

    def _room(self, noise: Floats) -> int:
        d = self._d
        if self.has_gradients:
            return min(P.MOST_SAMPLES, P.MOST_ROWS // (d + 1)) - 1
        if self._exceeds(noise, LOUD):
            return P.MOST_VALUES
        return min(P.MOST_VALUES, (d + 1) * (d + 2) // 2 + P.EXTRA_VALUES * d)

    def _this_side(self, samples: list[BoxSample], warp: InputWarp) -> list[BoxSample]:
        """Those beyond a jump are left out. While the others are few, they lose its height."""
        every = [self._centre, *samples]
        steps = np.array([own.coordinates for own in every]) - self._centre.coordinates
        jump = find_jump(
            steps / warp.scales, np.array([own.values for own in every]), self._is_pooled
        )
        beyond = list(compress(every, jump.is_beyond)) if jump else []
        self.beyond_jump = {own.coordinates.tobytes() for own in beyond}
        if not jump:
            return samples
        near = list(compress(samples, ~jump.is_beyond[1:]))
        is_enough = self.has_gradients or len(near) > 2 * self._d
        return (
            near
            if is_enough
            else near + [replace(own, values=own.values - jump.heights) for own in beyond]
        )

    def _within(self, sample: BoxSample, scales: Floats) -> BoxSample:
        """A first sample lies far out only where the box has proved linear, or flat."""
        centre, step = self._centre, sample.coordinates - self._centre.coordinates
        if (length := np.abs(step / scales).max()) <= 1:
            return sample
        change = (sample.values - centre.values) / length
        return BoxSample(centre.coordinates + step / length, centre.values + change, None)

    def _by_broyden(self, sample: BoxSample, scales: Floats) -> Floats:
        """The least change to the tangent plane that takes it through the sample."""
        step = sample.coordinates - self._centre.coordinates
        missed, v = sample.values - self._centre.values - self._jacobian @ step, step / scales**2
        return self._jacobian + np.outer(missed, v) / (v @ step or 1.0)

    def _is_wild(self, sample: BoxSample) -> bool:
        """A value far beyond all others would set the variance, and flatten the rest."""
        centre = self._centre
        seen = np.abs([other.values - centre.values for other in self.samples]).max(axis=0)
        expected = np.abs(self._jacobian) @ np.abs(sample.coordinates - centre.coordinates)
        change, usual = (
            np.abs(sample.values - centre.values),
            np.maximum.reduce([seen, expected, np.abs(centre.values)]),
        )
        return bool(np.linalg.norm(change) > P.WILD * np.linalg.norm(usual) > 0)

    def _sample_of(self, seen: Observation) -> BoxSample:
        jacobian = seen.jet.gradients.reshape(-1, self._d) if self.has_gradients else None
        return BoxSample(seen.coordinates[: self._d], seen.jet.values, jacobian)
