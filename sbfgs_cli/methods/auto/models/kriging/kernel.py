"""The covariance of values and gradients: a rational quadratic kernel plus a linear one.

The kernel is k(u, v) = φ(|u - v|²/2) + a u'v. Its rows are the values at all points, and then the
gradients at the first few. Only differences of values are ever used, so φ(0) is taken to be 0,
which keeps the digits of close points.
"""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P


def radial(q: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """φ(q) = (1 - (1 + 2q)^p) / 2p, and its first three derivatives."""
    p, base = P.KERNEL_POWER, 1 + 2 * q
    rise = np.expm1(p * np.log1p(2 * q))
    first = -(rise + 1) / base
    second = 2 * (p - 1) * first / base
    return -rise / (2 * p), first, second, 2 * (p - 2) * second / base


def radial_change(q: Floats, change: Floats, at_q: tuple[Floats, ...]) -> list[Floats]:
    """By how much φ and its first two derivatives change from q on, without cancellation."""
    p, logs = P.KERNEL_POWER, np.log1p(2 * change / (1 + 2 * q))
    unshifted = at_q[0] - 1 / (2 * p), at_q[1], at_q[2]
    return [value * np.expm1((p - order) * logs) for order, value in enumerate(unshifted)]


class Covariance:
    def __init__(self, points: Floats, n_gradients: int, linear: float) -> None:
        self._points, self._g, self._linear = points, n_gradients, linear
        (k, d), g = points.shape, n_gradients
        self._differences = D = points[:, None] - points
        self._radial = phi, first, second, _ = radial((D * D).sum(axis=2) / 2)
        self.matrix = K = np.empty((k + g * d, k + g * d))
        K[:k, :k] = phi + linear * points @ points.T
        if g:
            mixed = linear * points[:, None] - first[:, :g, None] * D[:, :g]
            K[:k, k:] = mixed.reshape(k, g * d)
            K[k:, :k] = K[:k, k:].T
            weighted = (-second[:g, :g, None] * D[:g, :g]).transpose(0, 2, 1)
            blocks = weighted[..., None] * D[:g, None, :g]
            blocks[:, np.arange(d), :, np.arange(d)] += linear - first[:g, :g]
            K[k:, k:] = blocks.reshape(g * d, g * d)

    def pull_back(self, W: Floats) -> tuple[Floats, float]:
        """From a symmetric derivative by the matrix to those by the points and by log(a)."""
        points, D, (_, first, second, third) = self._points, self._differences, self._radial
        (k, d), g, of_values = points.shape, self._g, W[: len(points), : len(points)]
        by_differences = (of_values * first)[..., None] * D
        by_linear = of_values @ points
        trace = float((by_linear * points).sum())
        if g:
            mixed, Dg = W[:k, k:].reshape(k, g, d), D[:, :g]
            along = second[:, :g] * (mixed * Dg).sum(axis=2)
            by_differences[:, :g] -= 2 * (along[..., None] * Dg + first[:, :g, None] * mixed)
            blocks, Dg = W[k:, k:].reshape(g, d, g, d).transpose(0, 2, 1, 3), D[:g, :g]
            image = (blocks @ Dg[..., None])[..., 0] + (Dg[:, :, None] @ blocks)[:, :, 0]
            traces = np.trace(blocks, axis1=2, axis2=3)
            along = third[:g, :g] * (image * Dg).sum(axis=2) / 2 + second[:g, :g] * traces
            by_differences[:g, :g] -= along[..., None] * Dg + second[:g, :g, None] * image
            by_linear += mixed.sum(axis=1)
            trace += 2 * float((mixed.sum(axis=1) * points).sum()) + float(traces.sum())
        by_points = by_differences.sum(axis=1) - by_differences.sum(axis=0)
        return by_points + 2 * self._linear * by_linear, self._linear * trace
