"""The covariance of values and gradients: an inverse multiquadric kernel plus a linear one.

The first is smooth, yet far better conditioned than a Gaussian. Together they are
k(u, v) = φ(|u - v|²/2) + a u'v. The matrix has rows for the values at all points, and then for the
gradients at the first few. Only differences of values are ever used, so φ(0) is taken to be 0,
which keeps the digits of close points.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from sbfgs_cli.core.arrays import Floats


def radial(q: Floats, order: int = 3) -> list[Floats]:
    """φ(q) = 1 / √(1 + 2q) - 1, and its derivatives up to this order."""
    square = 1 / (1 + 2 * q)
    root = np.sqrt(square)
    found = [-2 * q * square / (1 + root), -root * square]
    for factor in range(3, 2 * order, 2):
        found.append(-factor * square * found[-1])
    return found


def radial_change(q: Floats, change: Floats, at_q: list[Floats]) -> list[Floats]:
    """By how much φ and its first two derivatives change from q on, without cancellation."""
    logs, unshifted = np.log1p(change / (0.5 + q)), (at_q[0] + 1, at_q[1], at_q[2])
    return [value * np.expm1((-0.5 - order) * logs) for order, value in enumerate(unshifted)]


class Covariance:
    def __init__(self, points: Floats, n_gradients: int, linear: float) -> None:
        self._points, self._g, self._linear = points, n_gradients, linear
        (k, d), g = points.shape, n_gradients
        self._radial = radial(cdist(points, points, "sqeuclidean") / 2, 3 if g else 1)
        self.matrix = of_values = self._radial[0] + linear * points @ points.T
        if g:
            _, first, second, _ = self._radial
            self._differences = D = points[:, None] - points[:g]
            self.matrix = K = np.empty((k + g * d, k + g * d))
            K[:k, :k] = of_values
            K[:k, k:] = (linear * points[:, None] - first[:, :g, None] * D).reshape(k, g * d)
            K[k:, :k] = K[:k, k:].T
            weighted = (-second[:g, :g, None] * D[:g]).transpose(0, 2, 1)
            blocks = weighted[..., None] * D[:g, None]
            blocks[:, np.arange(d), :, np.arange(d)] += linear - first[:g, :g]
            K[k:, k:] = blocks.reshape(g * d, g * d)

    def pull_back(self, W: Floats) -> tuple[Floats, float]:
        """From a symmetric derivative by the matrix to those by the points and by log(a)."""
        points, (k, d), g = self._points, self._points.shape, self._g
        by_squares = W[:k, :k] * self._radial[1]
        np.fill_diagonal(by_squares, 0)
        by_points = 2 * (by_squares.sum(axis=1)[:, None] * points - by_squares @ points)
        by_linear = W[:k, :k] @ points
        trace = float(np.vdot(by_linear, points))
        if g:
            D, (_, first, second, third) = self._differences, self._radial
            mixed = W[:k, k:].reshape(k, g, d)
            along = second[:, :g] * (mixed * D).sum(axis=2)
            by_differences = -2 * (along[..., None] * D + first[:, :g, None] * mixed)
            blocks, D = W[k:, k:].reshape(g, d, g, d).transpose(0, 2, 1, 3), D[:g]
            image = (blocks @ D[..., None])[..., 0] + (D[:, :, None] @ blocks)[:, :, 0]
            traces = np.trace(blocks, axis1=2, axis2=3)
            along = third[:g, :g] * (image * D).sum(axis=2) / 2 + second[:g, :g] * traces
            by_differences[:g] -= along[..., None] * D + second[:g, :g, None] * image
            by_points += by_differences.sum(axis=1)
            by_points[:g] -= by_differences.sum(axis=0)
            by_linear += mixed.sum(axis=1)
            trace += 2 * float(np.vdot(mixed.sum(axis=1), points)) + float(traces.sum())
        return by_points + 2 * self._linear * by_linear, self._linear * trace
