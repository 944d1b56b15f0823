"""The marginal likelihood of a box's samples, and its gradient by the hyperparameters.

Each output's variance is profiled out (Rasmussen and Williams 2006, chapters 5 and 9.4).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri, dpotrs

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.kriging.kernel import Covariance
from sbfgs_cli.methods.auto.models.kriging.warps import InputWarp, warp_outputs

LINEAR, NOISE, SEPARABLE = 0, 2, 3  # the places of those variances among the hyperparameters


@dataclass(frozen=True, eq=False)
class Data:
    """Samples relative to the centre, which is the first. Those with gradients come first."""

    steps: Floats  # samples by inputs
    changes: Floats  # samples by outputs
    gradients: Floats  # some samples by inputs by outputs
    warp: InputWarp
    is_pooled: bool  # the outputs share one variance
    noise: Floats | None = None  # its variance in each output, once that has been measured

    @property
    def may_be_separable(self) -> bool:
        """Values alone would need a whole quadratic's worth to show that no inputs interact."""
        return not len(self.gradients) and self.steps.shape[1] >= P.LEAST_SEPARABLE

    def relative_noise(self, variances: Floats) -> tuple[float, Floats]:
        """The logarithm of the mean noise over these variances, and each output's share in it."""
        assert self.noise is not None
        if self.is_pooled:
            parts = np.full(len(variances), self.noise.sum() / (variances.sum() or np.inf))
        else:
            parts = self.noise / np.where(variances > 0, variances, np.inf)
        parts /= max(1, len(parts) if self.is_pooled else np.count_nonzero(variances))
        total = parts.sum() + P.LEAST_NOISE
        return float(np.log(total)), parts / total


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """The kernel sees u = warp(step) M, where M = diag(exp(common + lengths)) (I + mixing)."""

    variances: Floats  # logarithms: of the linear kernel, the remainder, the noise and the squares
    common: Floats
    lengths: Floats
    mixing: Floats
    powers: Floats  # of the inputs' warps
    rates: Floats  # of the outputs' warps

    def flat(self) -> Floats:
        return np.concatenate([*vars(self).values()], axis=None)

    @staticmethod
    def of_flat(flat: Floats, d: int) -> Hyperparameters:
        starts = accumulate([0, 4, 1, d, d * d, d, len(flat)])
        variances, common, lengths, mixing, powers, rates = (flat[a:b] for a, b in pairwise(starts))
        return Hyperparameters(variances, common, lengths, mixing.reshape(d, d), powers, rates)


class Likelihood:
    """Raises `LinAlgError` where the covariance is not positive definite."""

    def __init__(self, data: Data, theta: Hyperparameters) -> None:
        self.data, self.theta = data, theta
        (k, d), g = data.steps.shape, len(data.gradients)
        self._stretch = np.exp(theta.common + theta.lengths) / d**0.5
        self.metric = self._stretch[:, None] * (np.eye(d) + theta.mixing)
        self.inverse_metric = np.linalg.inv(self.metric)
        self._inputs = data.warp.at(data.steps, theta.powers)
        self.points = self._inputs.values @ self.metric
        values, self._values_by_rate = warp_outputs(data.changes, theta.rates)
        self._flattening = 1 / (1 + theta.rates * data.changes)
        self._warped = (
            data.gradients * self._flattening[:g, None] / self._inputs.derivatives[:g, :, None]
        )
        self.gradients = self.inverse_metric @ self._warped
        self.observed = np.concatenate([values[1:], self.gradients.reshape(g * d, values.shape[1])])

        self.linear, self._remainder, self.noise, separable = np.exp(theta.variances)
        self._covariance = Covariance(self.points, g, self.linear)
        K = self._covariance.matrix
        self.separable = separable * data.may_be_separable
        self.squared_inputs = self._inputs.values**2
        if self.separable:
            K += self.separable * self.squared_inputs @ self.squared_inputs.T
        # A far sample also has an error of its own, like a Taylor remainder's, which lets the
        # model fit the near ones well even where one kernel cannot suit both.
        self._squares = (self.points**2).sum(axis=1)
        self._owners = np.append(np.arange(k), np.repeat(np.arange(g), d))
        self._orders = np.repeat([3.0, 2.0], [k, g * d])
        squares = self._squares[self._owners]
        self._remainders = self._remainder * squares**self._orders / (1 + squares) ** P.SATURATION
        K.flat[:: len(K) + 1] += self._remainders + self.noise + P.NUGGET * bool(g)
        K[1:k] -= K[0]
        K[:, 1:k] -= K[:, :1]
        K.flat[:: len(K) + 1] *= 1 + P.RELATIVE_NUGGET
        self.factor, failed = dpotrf(K[1:, 1:], lower=True)
        if failed or not np.isfinite(self.factor.diagonal()).all():
            raise np.linalg.LinAlgError
        self.coefficients: Floats = dpotrs(self.factor, self.observed, lower=True)[0]

    def loss(self) -> tuple[float, Floats]:
        """Minus the log-likelihood for the mean output, up to a constant, and its flat gradient."""
        data, alpha, count = self.data, self.coefficients, len(self.observed)
        (k, d), g = data.steps.shape, len(data.gradients)
        squares = (alpha * self.observed).sum(axis=0)
        if data.is_pooled:
            squares = np.full(len(squares), squares.mean())
        varies = squares > 0
        shares, squares = varies / max(varies.sum(), 1), np.where(varies, squares, 1.0)
        # The warps change the data, so their Jacobians enter the density.
        rows = 1 + d * (np.arange(k) < g)
        loss = np.log(self.factor.diagonal()).sum() + count / 2 * shares @ np.log(squares)
        loss -= rows @ np.log(self._flattening) @ shares
        loss += g * np.linalg.slogdet(self.metric)[1] + np.log(self._inputs.derivatives[:g]).sum()

        misfit, by_noise, by_log_squares = self._noise_misfit()
        loss += misfit

        by_observed = alpha * ((count * shares + 2 * by_log_squares) / squares)
        by_points, by_inputs, by_variances = self._pull_back(by_observed)
        by_variances[NOISE] += by_noise
        by_gradients = by_observed[k - 1 :].reshape(self.gradients.shape)
        by_warped = self.inverse_metric.T @ by_gradients
        by_metric = self._inputs.values.T @ by_points + g * self.inverse_metric.T
        if g:
            by_metric -= np.tensordot(by_warped, self.gradients, axes=([0, 2], [0, 2]))
        by_lengths = (by_metric * self.metric).sum(axis=1)
        by_powers = (by_inputs * self._inputs.by_power).sum(axis=0)
        by_derivatives = 1 - (by_warped * self._warped).sum(axis=2)
        by_powers += (by_derivatives * self._inputs.logs[:g]).sum(axis=0)
        by_logs = np.outer(rows, shares)
        by_logs[:g] -= (by_gradients * self.gradients).sum(axis=1)
        by_rates = (by_observed[: k - 1] * self._values_by_rate[1:]).sum(axis=0)
        by_rates += (by_logs * data.changes * self._flattening).sum(axis=0)
        by_mixing = self._stretch[:, None] * by_metric
        parts = by_variances, by_lengths.sum(), by_lengths, by_mixing, by_powers, by_rates
        return float(loss), Hyperparameters(*parts).flat()

    def theta_at(self, step: Floats, changes: Floats, scales: Floats) -> Hyperparameters:
        """Of the same process, seen from another centre with these scales.

        The warps have unit slope at the centre. In a narrow valley, a metric that did not follow
        their slopes would turn away from the valley's floor.
        """
        theta = self.theta
        slopes = self.data.warp.at(step, theta.powers).derivatives * scales
        flattening = 1 if self.data.is_pooled else 1 + theta.rates * changes
        rates = theta.rates / np.where(flattening > 0, flattening, 1.0)
        return replace(theta, lengths=theta.lengths + np.log(slopes), rates=rates)

    @property
    def output_variances(self) -> Floats:
        return np.abs((self.coefficients * self.observed).mean(axis=0))

    @property
    def free_variances(self) -> Floats:
        """One for each output, or one for all where they are pooled."""
        variances = self.output_variances
        return variances.sum(keepdims=True) if self.data.is_pooled else variances

    def _noise_misfit(self) -> tuple[float, float, Floats | float]:
        """The measured noise's loss, and its slopes in the logarithms of the noise and variances.

        The kernel's noise is relative to the outputs' variances, but this compares absolute sizes.
        Otherwise a flat kernel with a vast variance could take all it cannot explain for noise.
        """
        if self.data.noise is None:
            return 0.0, 0.0, 0.0
        measured, shares = self.data.relative_noise(self.output_variances)
        excess = self.theta.variances[NOISE] - measured
        slope = excess / P.MEASURED_NOISE_SPREAD**2
        return slope * excess / 2, slope, slope * shares

    def _pull_back(self, by_observed: Floats) -> tuple[Floats, Floats, Floats]:
        """The loss's derivatives by the points, the warped inputs and the variances, through K."""
        k, lower = len(self.points), dpotri(self.factor, lower=True)[0]
        W = np.zeros((len(lower) + 1,) * 2)
        inverse = lower + lower.T
        inverse.flat[:: len(lower) + 1] /= 2
        W[1:, 1:] = (inverse - by_observed @ self.coefficients.T) / 2
        W[0] = -W[1:k].sum(axis=0)
        W[:, 0] = -W[:, 1:k].sum(axis=1)
        by_points, by_linear = self._covariance.pull_back(W)
        squares, by_remainders = self._squares[self._owners], W.diagonal() * self._remainders
        growth = self._orders / np.maximum(squares, 1e-300) - P.SATURATION / (1 + squares)
        by_squares = np.bincount(self._owners, by_remainders * growth)
        by_points += 2 * by_squares[:, None] * self.points
        pulls = self.separable * W[:k, :k] @ self.squared_inputs
        by_inputs = by_points @ self.metric.T + 4 * pulls * self._inputs.values
        by_separable = np.vdot(pulls, self.squared_inputs)
        by_variances = [by_linear, by_remainders.sum(), self.noise * W.trace(), by_separable]
        return by_points, by_inputs, np.array(by_variances)
