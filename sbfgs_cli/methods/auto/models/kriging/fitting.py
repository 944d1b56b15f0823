"""The hyperparameters of highest posterior density, under independent normal priors."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, minimize

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.kriging.likelihood import (
    LINEAR,
    NOISE,
    SEPARABLE,
    Data,
    Hyperparameters,
    Likelihood,
)

_FAILED = 1e10  # a loss from which the line search backs off


class Prior:
    """It maps standard scores, in which the search is well scaled, to hyperparameters."""

    def __init__(self, data: Data, is_proportional: Bools, last: Likelihood | None = None) -> None:
        """The `last` fit's variances say where to look for the measured noise."""
        self._data, (_, d), m = data, data.steps.shape, data.changes.shape[1]
        priors = P.LINEAR_PRIOR, P.REMAINDER_PRIOR, P.NOISE_PRIOR, P.SEPARABLE_PRIOR
        variances, spreads = np.array(priors).T
        if data.noise is not None:
            guess = last.output_variances if last else (data.changes**2).sum(axis=0)
            variances[NOISE], _ = data.relative_noise(guess)
            spreads[NOISE] = P.MEASURED_NOISE_SPREAD
        powers = np.where(is_proportional, P.POWER_PRIOR, 1.0)
        zeros = np.zeros(d), np.zeros((d, d))
        self._mean = Hyperparameters(
            variances, np.array(P.COMMON_PRIOR[0]), *zeros, powers, np.zeros(m)
        ).flat()
        self._spread = Hyperparameters(
            spreads,
            np.array(P.COMMON_PRIOR[1]),
            np.full(d, P.LENGTH_SPREAD),
            np.full((d, d), P.MIXING_SPREAD / d**0.5),
            P.POWER_SPREAD * data.warp.radius / data.warp.scales,
            np.full(m, P.RATE_SPREAD * (not data.is_pooled)),
        ).flat()
        self._rates, self._powers = slice(-m, None), slice(-m - d, -m)
        # The outputs of one box are far from independent, so together they count as a few.
        self._outputs = min(m, P.INDEPENDENT_OUTPUTS)
        self._precision = np.ones(len(self._mean))
        self._precision[self._rates] = self._outputs / m
        self._precision[NOISE] = data.noise is None  # a measurement replaces this prior
        self._spans = np.abs(data.changes).max(axis=0) + 1e-100
        if len(data.gradients):
            self._spans += 0.3 * np.abs(data.steps @ data.gradients[0]).max(axis=0)
        self.bounds = self._bounds()
        self._losses: dict[bytes, tuple[float, Floats]] = {}  # a start is asked for several times

    def at(self, scores: Floats) -> Hyperparameters:
        flat = self._mean + self._spread * scores
        flat[self._rates] = np.sinh(flat[self._rates]) / self._spans
        return Hyperparameters.of_flat(flat, self._data.steps.shape[1])

    def scores_of(self, theta: Hyperparameters) -> Floats:
        rates = 0 * self._spans if self._data.is_pooled else np.arcsinh(theta.rates * self._spans)
        flat = replace(theta, rates=rates).flat()
        scores = np.nan_to_num((flat - self._mean) / self._spread, posinf=0, neginf=0)
        return np.clip(scores, self.bounds.lb, self.bounds.ub)

    def unwarped(self, scores: Floats) -> Floats:
        plain = scores.copy()
        plain[self._rates] = 0
        plain[self._powers] = (1 - self._mean[self._powers]) / self._spread[self._powers]
        return plain

    def separable(self) -> Floats:
        """The scores of a sum of parabolas, one for each input."""
        scores = self.unwarped(np.zeros(len(self._mean)))
        scores[[LINEAR, SEPARABLE]] = P.MOST_SCORE
        return scores

    def carried(self, last: Hyperparameters) -> Hyperparameters:
        """The last ones, with warps that suit these samples."""
        return replace(self.at(self.scores_of(last)), variances=last.variances)

    def start(self, earlier: Sequence[Hyperparameters]) -> tuple[float, Floats]:
        """The likeliest of a few scores from which to search, after its loss."""
        starts = [np.zeros(len(self._mean)), *map(self.scores_of, earlier)]
        starts.append(self.unwarped(starts[-1]))
        k, d = self._data.steps.shape
        if k > 2 * d + 1 and self._data.may_be_separable:
            starts.append(self.separable())
        return min(((self.loss(own)[0], own) for own in starts), key=lambda pair: pair[0])

    def loss(self, scores: Floats) -> tuple[float, Floats]:
        if (key := scores.tobytes()) not in self._losses:
            self._losses[key] = self._loss(scores)
        return self._losses[key]

    def _loss(self, scores: Floats) -> tuple[float, Floats]:
        try:
            loss, gradient = Likelihood(self._data, self.at(scores)).loss()
        except np.linalg.LinAlgError:
            return _FAILED, 0 * scores
        gradient[self._rates] *= np.cosh((self._spread * scores)[self._rates]) / self._spans
        loss = self._outputs * loss + float(self._precision @ scores**2) / 2
        gradient = self._outputs * self._spread * gradient + self._precision * scores
        return (loss, gradient) if np.isfinite(loss + gradient.sum()) else (_FAILED, 0 * scores)

    def _bounds(self) -> Bounds:
        """An output's warp needs 1 + rate y > 0 at every sample."""
        limits, changes = np.full((2, len(self._mean)), P.MOST_SCORE), self._data.changes
        extremes = np.maximum([changes.max(axis=0), -changes.min(axis=0)], 1e-4 * self._spans)
        limits[:, self._rates] = np.arcsinh(0.95 * self._spans / extremes) / P.RATE_SPREAD
        return Bounds(-limits[0], limits[1])


def fit(
    data: Data, prior: Prior, earlier: Sequence[Hyperparameters], calls: int = P.FIT_CALLS
) -> Likelihood | None:
    """The effort is a count, so that a solve repeats exactly. None if the numbers fail."""
    mean = np.zeros(len(prior.bounds.lb))
    found = [mean]
    # Any plane passes through as many values as it has coefficients, so those tell nothing.
    if len(data.steps) > (1 if len(data.gradients) else data.steps.shape[1] + 1):
        _, start = prior.start(earlier)
        best = minimize(
            prior.loss,
            start,
            method="L-BFGS-B",
            jac=True,
            bounds=prior.bounds,
            options={"maxfun": calls, "maxiter": calls, "ftol": 1e-6, "maxls": 6},
        )
        found = [best.x, start, mean]
    for scores in found:
        with suppress(np.linalg.LinAlgError):
            if np.isfinite((fitted := Likelihood(data, prior.at(scores))).coefficients).all():
                return fitted
    return None
