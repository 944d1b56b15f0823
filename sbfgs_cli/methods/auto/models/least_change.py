"""The model of a wide box that gives only values: a quadratic that changes as little as it can.

As in NEWUOA (Powell 2006), each fit takes the last quadratic through the nearest samples, so the
Hessian remembers those that have been let go. The change is measured in the Hessian's own metric,
as in BFGS. It is found by kriging the model's errors with a polynomial kernel, which allows for
cubic terms and for noise, and has no hyperparameters to search for.

Residuals get planes (Cartis and Roberts 2019), since their sum of squares supplies the curvature.
With quadratics, fits of 40 parameters take up to twice the calls.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence, Set
from contextlib import suppress

import numpy as np
from scipy.linalg import cho_solve, cholesky, solve_triangular

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.draws import draw_slopes
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
from sbfgs_cli.methods.auto.models.samples import Samples
from sbfgs_cli.methods.optimality import ROUNDING
from sbfgs_cli.problem.stage import BoxSample


class LeastChange:
    has_gradients = False
    beyond_jump: Set[bytes] = frozenset()

    def __init__(
        self,
        first: Observation,
        runs: Callable[[], Sequence[BoxSample]],
        earlier: Sequence[BoxSample] | None = None,
    ) -> None:
        """`runs` gives all runs of the call so far, in order."""
        m = len(first.jet.values)
        self._d = d = len(first.step) // m
        self._samples = Samples(runs, first, d, False, 2 * d + 1, earlier)
        self._jacobian, self._weights = first.jet.gradients.reshape(m, d), first.weights
        is_curved = not self._samples.is_pooled and m * d * d <= P.MOST_CURVATURES
        self._hessians = np.zeros((m, d, d)) if is_curved else None
        self._errors: _Errors | None = None
        self._drawn_share = P.DRAWN_SHARE
        self.fitted_noise = np.zeros(m)  # no likelihood estimates it
        self.refit(first.scales, first.noise)

    def predict(self, step: Floats) -> Jet:
        step = step[: self._d]
        turn = 0.0 if self._hessians is None else self._hessians @ step
        changes, jacobian = (self._jacobian + turn / 2) @ step, self._jacobian + turn
        if not np.isfinite(changes.sum()):
            raise EvaluationError("the model overflows")
        return Jet(self._samples.centre.values + changes, jacobian.ravel())

    def curvature(self, step: Floats, weights: Floats) -> Curvature:
        """The outputs share their coordinates, so the first one's block holds the whole sum."""
        return Curvature(Sparse.from_dense(self._hessian(weights)).resized((len(step), len(step))))

    def learn(self, seen: Observation, moves: bool) -> None:
        if moves:
            self._jacobian = self.predict(seen.step).gradients.reshape(-1, self._d)
            self._weights = seen.weights
            self._samples.move_to(self._samples.of(seen))
        self.refit(seen.scales, seen.noise)

    def refit(self, scales: Floats, noise: Floats) -> None:
        """Should the fit fail, the model stays as it is."""
        samples, d = self._samples, self._d
        samples.take_new(self._jacobian)
        room = max(P.WIDE_VALUES, int(P.VALUES_PER_INPUT * d))
        with suppress(np.linalg.LinAlgError):
            metric = _metric(self._hessian(self._weights), scales[:d])
            if nearest := samples.nearest(lambda steps: steps @ metric, room):
                self._fit(*samples.differences(nearest), metric, noise)

    def draw_error(self, random: np.random.Generator) -> Floats:
        if not self._errors:
            return 0 * self._jacobian
        return self._errors.draw_jacobian(random) * self._drawn_share

    @property
    def centre_errors(self) -> Floats:
        return self._errors.at_centre if self._errors else 0 * self._samples.centre.values

    def _fit(self, steps: Floats, changes: Floats, metric: Floats, noise: Floats) -> None:
        linear, hessians = steps @ self._jacobian.T, self._hessians
        curved = 0.0 if hessians is None else (steps @ hessians * steps).sum(axis=2).T / 2
        distances, sizes = np.linalg.norm(steps @ metric, axis=1), np.abs(linear) + np.abs(curved)
        noise = noise + ROUNDING * np.abs(self._samples.centre.values)
        # Samples within the noise must not set the unit, or the model would follow them.
        if not (is_clear := (sizes > P.CLEAR * noise).any(axis=1)).any():
            is_clear = distances == distances.max()
        near = float(np.quantile(distances[is_clear], P.NEAR_SAMPLES, method="higher"))
        doubts = P.DOUBT * sizes[is_clear & (distances <= near)].mean(axis=0)
        relative = self._relative(noise, doubts)
        # Under loud noise all samples have errors. Otherwise those of the last one are new.
        is_loud = self._samples.is_loud(noise)
        self._drawn_share = len(steps) ** -0.5 if is_loud else P.DRAWN_SHARE
        self._errors = errors = _Errors(steps, changes - linear - curved, metric, near, relative)
        self._jacobian = self._jacobian + errors.jacobian()
        self._hessians = None if hessians is None else hessians + errors.hessians()

    def _relative(self, noise: Floats, doubts: Floats) -> float:
        """The noise's variance, over that of the errors which the model may have."""
        if not doubts.any():
            return 0.0
        if self._samples.is_pooled:
            return float(noise @ noise / (doubts @ doubts))
        return float(np.mean((noise / doubts) ** 2, where=doubts > 0))

    def _hessian(self, weights: Floats) -> Floats:
        if self._hessians is None:
            return np.zeros((self._d, self._d))
        return (weights @ self._hessians.reshape(len(weights), -1)).reshape(self._d, self._d)


class _Errors:
    """The process for a model's errors, given those at some steps. It may raise `LinAlgError`."""

    def __init__(
        self, steps: Floats, missed: Floats, metric: Floats, near: float, noise: float
    ) -> None:
        """The variances are relative to that of the quadratic terms at the distance `near`."""
        self._metric, self._missed = metric / near, missed
        self._points, self._stretches = steps @ self._metric, (self._metric**2).sum(axis=1)
        self._squares = steps**2 * self._stretches
        products, cubic = self._points @ self._points.T, (near / P.CUBIC_LENGTH) ** 2
        # All changes share the noise of the centre, and each has its own too.
        K = ((cubic * products + 1) * products + P.LINEAR_VARIANCE) * products + noise
        K += P.DIAGONAL_VARIANCE * self._squares @ self._squares.T
        own = P.OWN_CUBIC * cubic * products.diagonal() ** 3 + noise
        np.fill_diagonal(K, (1 + P.WIDE_NUGGET) * K.diagonal() + own)
        self._factor = cholesky(K, lower=True, overwrite_a=True, check_finite=False)
        self._coefficients = cho_solve((self._factor, True), missed, check_finite=False).T
        if not np.isfinite(self._coefficients).all():
            raise np.linalg.LinAlgError
        self.at_centre: Floats = -noise * self._coefficients.sum(axis=1)

    def jacobian(self) -> Floats:
        return P.LINEAR_VARIANCE * self._coefficients @ self._points @ self._metric.T

    def hessians(self) -> Floats:
        basis = self._points @ self._metric.T
        diagonals = P.DIAGONAL_VARIANCE * self._coefficients @ self._squares * self._stretches
        full = (basis.T * self._coefficients[:, None]) @ basis
        return 2 * (full + diagonals[:, None] * np.eye(len(self._metric)))

    def draw_jacobian(self, random: np.random.Generator) -> Floats:
        """From the posterior, with the sum of the squared errors for a variance."""
        whitened = solve_triangular(self._factor, self._missed, lower=True)
        variance, covariances = P.LINEAR_VARIANCE, P.LINEAR_VARIANCE * self._points
        return draw_slopes(self._factor, covariances, variance, whitened, random) @ self._metric.T


def _metric(hessian: Floats, scales: Floats) -> Floats:
    """A square root of the Hessian, made definite, that takes a step to about its scaled length."""
    scaled = hessian * np.outer(scales, scales)
    if not (diagonal := np.abs(scaled.diagonal())).any():
        return np.diag(1 / scales)
    sizes = np.sqrt(diagonal / diagonal.mean() + P.LEAST_DIAGONAL)
    curvatures, axes = np.linalg.eigh(scaled / np.outer(sizes, sizes))
    curvatures = np.abs(curvatures) / np.abs(curvatures).mean() + P.LEAST_EIGENVALUE
    return (sizes / scales)[:, None] * axes * np.sqrt(curvatures)
