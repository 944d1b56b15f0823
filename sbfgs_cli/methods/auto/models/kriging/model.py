"""The model of one call of a box: its samples, and the process that is fitted to the nearest."""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.kriging.fitting import Prior, fit
from sbfgs_cli.methods.auto.models.kriging.jumps import find_jump
from sbfgs_cli.methods.auto.models.kriging.likelihood import Data, Hyperparameters, Likelihood
from sbfgs_cli.methods.auto.models.kriging.planes import PosteriorWithPlanes, without_planes
from sbfgs_cli.methods.auto.models.kriging.pooling import CombinedPosterior, combined
from sbfgs_cli.methods.auto.models.kriging.posterior import Posterior
from sbfgs_cli.methods.auto.models.kriging.roots import RootPosterior, may_be_root, squared
from sbfgs_cli.methods.auto.models.kriging.warps import InputWarp
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
from sbfgs_cli.methods.auto.models.samples import Samples
from sbfgs_cli.problem.scaling import Poles
from sbfgs_cli.problem.stage import BoxSample

_Maker = Callable[[Likelihood], Posterior]


class Kriging:
    def __init__(
        self,
        has_gradients: bool,
        first: Observation,
        poles: Poles,
        runs: Callable[[], Sequence[BoxSample]],
        n_boxes: int = 1,
        earlier: Sequence[BoxSample] | None = None,
    ) -> None:
        """`runs` gives all runs of the call so far, in order."""
        self._effort = int(np.clip(P.ALL_FIT_CALLS // n_boxes, P.LEAST_FIT_CALLS, P.FIT_CALLS))
        self._poles, self._d = poles, len(poles.origin)
        self.has_gradients = has_gradients
        self._samples = Samples(runs, first, self._d, has_gradients, self._d + 1, earlier)
        self._jacobian = first.jet.gradients.reshape(-1, self._d)
        self._posterior: Posterior | None = None
        self._fitted_at = self._centre
        self._news = 0  # samples since the last search for hyperparameters
        self._variances = np.zeros(1)  # of the outputs, as that search found them
        self.beyond_jump: Set[bytes] = set()  # the coordinates of the samples that lie there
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
        sample = self._samples.of(seen)
        if not (self.has_gradients or self._posterior):
            self._jacobian = self._by_broyden(sample, seen.scales[: self._d])
        if moves and not self.has_gradients:
            # Values alone are slow to show that an input which changes its sign needs no warp.
            # Without this, small constrained problems take 4% more calls.
            z, poles = sample.coordinates, self._poles
            has_crossed = poles.is_proportional & (z * self._centre.coordinates < 0)
            self._poles = poles.moved_off(has_crossed, z, seen.scales[: self._d])
        if moves:
            self._samples.move_to(sample)
            self._jacobian = self._jacobian if sample.jacobian is None else sample.jacobian
        self.refit(seen.scales, seen.noise)

    def refit(self, scales: Floats, noise: Floats) -> None:
        """Should the fit fail, the model is the tangent plane until the next sample."""
        new, poles = self._samples.take_new(self._jacobian), self._poles
        self._news += len(new)
        warp = InputWarp(self._centre.coordinates - poles.origin, poles.knee, scales[: self._d])
        nearest = self._samples.nearest(partial(self._points, warp), P.HISTORY)[: P.NEAREST_RUNS]
        room = min(self._room(noise), len(nearest))
        may_carry = self._may_carry(len(new), room)
        if may_carry and self._adopt(self._carried(*self._data(nearest[:room], warp, noise))):
            return
        data, posterior_of = self._data(self._this_side(nearest, warp)[:room], warp, noise)
        self._news, is_alone = 0, len(data.steps) + len(data.gradients) == 1
        if is_alone or not self._adopt(self._searched(data, posterior_of)):
            self._posterior = None
        if self._posterior:
            self._variances = self._posterior.fitted.free_variances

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
        deviation = float(np.sqrt(posterior.fitted.noise))
        return deviation * np.linalg.norm(posterior.whitened(), axis=0)

    @property
    def _centre(self) -> BoxSample:
        return self._samples.centre

    def _adopt(self, posterior: Posterior | None) -> bool:
        if not (posterior and np.isfinite(jacobian := posterior.at(np.zeros(self._d))[1]).all()):
            return False
        self._posterior, self._jacobian, self._fitted_at = posterior, jacobian, self._centre
        return True

    def _moved(self, last: Likelihood, data: Data) -> Hyperparameters:
        (step,), (changes,) = self._samples.differences([self._fitted_at])
        return last.theta_at(-step, -changes, data.warp.scales)

    def _searched(self, data: Data, posterior_of: _Maker) -> Posterior | None:
        """With the likeliest hyperparameters, for the outputs or for their squares."""
        last = self._posterior.fitted if self._posterior else None
        values, starts = self._centre.values, [self._moved(last, data), last.theta] if last else []
        prior = Prior(data, self._poles.is_proportional, last)
        if may_be_root(data, values):
            squares, handicap = squared(data, values)
            other = Prior(squares, self._poles.is_proportional, last)
            if other.start(starts)[0] + handicap < prior.start(starts)[0]:
                data, prior, posterior_of = squares, other, partial(RootPosterior, values=values)
        fitted = fit(data, prior, starts, self._effort)
        return posterior_of(fitted) if fitted else None

    def _carried(self, data: Data, posterior_of: _Maker) -> Posterior | None:
        """With the last hyperparameters, if the samples are much as those would predict."""
        if not (last := self._posterior):
            return None
        values = self._centre.values
        if isinstance(last, RootPosterior) and may_be_root(data, values):
            data, posterior_of = squared(data, values)[0], partial(RootPosterior, values=values)
        theta = Prior(data, self._poles.is_proportional).carried(self._moved(last.fitted, data))
        try:
            fitted = Likelihood(data, theta)
        except np.linalg.LinAlgError:
            return None
        is_expected = (fitted.free_variances <= P.SURPRISE * self._variances).all()
        return posterior_of(fitted) if is_expected else None

    def _data(
        self, samples: Sequence[BoxSample], warp: InputWarp, noise: Floats
    ) -> tuple[Data, _Maker]:
        """The samples in their most compact form, and the way back to the outputs."""
        chosen = [self._centre, *sorted(samples, key=lambda own: own.jacobian is None)]
        steps, changes = self._samples.differences(chosen)
        gradients = [own.jacobian.T for own in chosen if own.jacobian is not None]
        is_pooled = self._samples.is_pooled
        posterior_of: _Maker = Posterior
        if is_pooled and (found := combined(changes, gradients)):
            changes, gradients, basis = found
            posterior_of = partial(CombinedPosterior, basis=basis)
        shape = len(gradients), self._d, changes.shape[1]
        variances = noise**2 / 3 if noise.any() else None  # of errors that are uniform
        data = Data(steps, changes, np.reshape(gradients, shape), warp, is_pooled, variances)
        centre = self._centre
        if not is_pooled and (curved := without_planes(data, centre.coordinates, centre.values)):
            return curved[0], partial(PosteriorWithPlanes, planes=curved[1])
        return data, posterior_of

    def _points(self, warp: InputWarp, steps: Floats) -> Floats:
        """In the learnt metric."""
        points = warp.at(steps, np.where(self._poles.is_proportional, P.POWER_PRIOR, 1.0)).values
        return points @ self._posterior.fitted.metric if self._posterior else points

    def _may_carry(self, n_new: int, n_samples: int) -> bool:
        """Whether the last hyperparameters may serve. A refit without news has new noise."""
        is_recent = self._news < n_samples**2 // P.SEARCHED**2
        return is_recent and n_new > 0 and not self.beyond_jump

    def _room(self, noise: Floats) -> int:
        d = self._d
        if self.has_gradients:
            return min(P.MOST_SAMPLES, P.MOST_ROWS // (d + 1)) - 1
        if self._samples.is_loud(noise):
            return P.MOST_VALUES
        return min(P.MOST_VALUES, (d + 1) * (d + 2) // 2 + P.EXTRA_VALUES * d)

    def _this_side(self, samples: list[BoxSample], warp: InputWarp) -> list[BoxSample]:
        """Those beyond a jump are left out. While the others are few, they lose its height."""
        every = [self._centre, *samples]
        steps, _ = self._samples.differences(every)
        jump = find_jump(
            steps / warp.scales, np.array([own.values for own in every]), self._samples.is_pooled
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

    def _by_broyden(self, sample: BoxSample, scales: Floats) -> Floats:
        """The least change to the tangent plane that takes it through the sample."""
        step = sample.coordinates - self._centre.coordinates
        missed, v = sample.values - self._centre.values - self._jacobian @ step, step / scales**2
        return self._jacobian + np.outer(missed, v) / (v @ step or 1.0)
