"""Synthetic data, likelihoods and priors, shared by the calibrations.

A model maps parameters to outputs. Each parameter is a number, or a row of complex numbers that
carries the forward sensitivities through the scheme, so derivatives are exact to rounding.
Every misfit is a negative log-likelihood: half a chi-square where the noise is Gaussian.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import COMPLEX_STEP, Array, Model
from scripts.benchmarks.simulations.cases.statement import Case, Entry, Known, problem


def outputs(model: Model, x: ArrayLike) -> Array:
    with np.errstate(all="ignore"):
        return np.ravel(model(np.asarray(x, float)))


def sensitivities(model: Model, x: Array) -> tuple[Array, Array]:
    """The outputs and their Jacobian."""
    with np.errstate(all="ignore"):
        y = np.reshape(model(x[:, None] + 1j * COMPLEX_STEP * np.eye(len(x))), (-1, len(x)))
        return y[:, 0].real, y.imag / COMPLEX_STEP


def against(samples: Array, parameters: Array) -> Array:
    """The samples, shaped to broadcast against one of the parameters."""
    return samples[..., None] if parameters.ndim > 1 else samples


def observe(model: Model, truth: ArrayLike, sigma: float, seed: int) -> Array:
    exact = outputs(model, truth)
    return exact + sigma * np.random.default_rng(seed).standard_normal(exact.shape)


def gaussian_misfit(model: Model, data: Array, sigma: float) -> Entry:
    """An entry of `residuals`."""

    def residuals(x: Array, derivatives: bool = True) -> Any:
        if not derivatives:
            return (outputs(model, x) - data) / sigma
        y, jacobian = sensitivities(model, x)
        return (y - data) / sigma, jacobian / sigma

    return {"fun": residuals, "jac": True}


def likelihood(model: Model) -> Entry:
    """An entry of `unknown`, for a model whose one output is the negative log-likelihood."""

    def misfit(x: Array, derivatives: bool = True) -> Any:
        if not derivatives:
            return outputs(model, x)[0]
        y, jacobian = sensitivities(model, x)
        return y[0], jacobian[0]

    return {"fun": misfit, "jac": True}


def gaussian_prior(matrix: Array, target: ArrayLike = 0.0) -> Known:
    """|matrix x - target|² / 2."""
    hessian = matrix.T @ matrix
    return Known(
        lambda x: 0.5 * np.sum((matrix @ x - target) ** 2),
        lambda x: matrix.T @ (matrix @ x - target),
        lambda x: hessian,
    )


def calibration(
    x0: ArrayLike,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    prior: Known | None = None,
    unknown: Iterable[Entry] = (),
    residuals: Iterable[Entry] = (),
) -> Case:
    bounds = Bounds(np.full(np.shape(x0), lower, float), np.full(np.shape(x0), upper, float))
    boxes = {"unknown": list(unknown), "residuals": list(residuals)}
    return problem(x0, prior, bounds=bounds) | boxes
