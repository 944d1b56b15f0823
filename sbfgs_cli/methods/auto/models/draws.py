"""Random errors of a Gaussian process's slopes, given its samples of values."""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from sbfgs_cli.core.arrays import Floats


def draw_slopes(
    factor: Floats, covariances: Floats, prior: float, whitened: Floats, random: np.random.Generator
) -> Floats:
    """Outputs by coordinates.

    `factor` is Cholesky's, of the samples' covariance. The slopes have the variance `prior`, and
    these `covariances` with the samples. The outputs have the covariance `whitened`'`whitened`.
    """
    explained = solve_triangular(factor, covariances, lower=True)
    variances, axes = np.linalg.eigh(prior * np.eye(covariances.shape[1]) - explained.T @ explained)
    outputs = whitened.T @ random.normal(size=covariances.shape)
    return outputs @ (axes * np.sqrt(np.abs(variances))).T
