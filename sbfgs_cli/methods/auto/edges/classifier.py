"""A quadratic that is positive where runs worked, and negative where they failed.

Its coefficients have a normal posterior, by expectation propagation (Rasmussen and Williams 2006,
section 3.6). So it also knows how unsure it is of the edge between the two.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.methods.auto import parameters as P

_SWEEPS, _SETTLED = 12, 0.05  # until no run's latent value moves by so many deviations
_SHARPEST = 1e-7  # scales: the blur of a run at the centre


@dataclass(frozen=True, eq=False)
class Classifier:
    """Points are steps from the centre, in scales."""

    mean: Floats
    covariance: Floats

    @staticmethod
    def fit(points: Floats, has_worked: Bools) -> Classifier:
        rows = _features(points) * np.where(has_worked, 1.0, -1.0)[:, None]
        # An edge is only nearly quadratic, so a far run has the blur of a Taylor remainder.
        blurs = (P.EDGE_REMAINDER * np.linalg.norm(points, axis=1) ** 3 + _SHARPEST) ** 2
        mean, covariance = np.zeros(rows.shape[1]), np.eye(rows.shape[1])
        sites = np.zeros((len(rows), 2))  # each run's precision, and its precision times its mean
        for _ in range(_SWEEPS):
            largest = 0.0
            for row, blur, site in zip(rows, blurs, sites, strict=True):
                spread = covariance @ row
                value, variance = float(mean @ row), float(spread @ row)
                if not 0 < variance * site[0] < 1 and (site[0] or variance <= 0):
                    continue  # rounding has left nothing of the other runs' evidence
                new = _site(1 / variance - site[0], value / variance - site[1], blur)
                precision, shift = new - site
                mean = mean + spread * (
                    pull := (shift - precision * value) / (1 + precision * variance)
                )
                covariance -= np.outer(spread, spread * precision / (1 + precision * variance))
                site[:], largest = new, max(largest, abs(pull) * variance**0.5)
            if largest < _SETTLED:
                break
        return Classifier(mean, covariance)

    def deviation(self, point: Floats) -> float:
        return self._deviation(_features(point))

    def bound(self, point: Floats, optimism: float) -> float:
        """The mean plus so many deviations."""
        row = _features(point)
        return float(self.mean @ row) + optimism * self._deviation(row)

    def derivatives(self, point: Floats, optimism: float) -> tuple[Floats, Floats]:
        """The bound's gradient and its Hessian."""
        row, jacobian = _features(point), _jacobian(point)
        lean = self.covariance @ row / (deviation := self._deviation(row))
        weights, growth = self.mean + optimism * lean, lean @ jacobian
        bending = jacobian.T @ self.covariance @ jacobian - np.outer(growth, growth)
        hessian = _hessian(weights, len(point)) + optimism * bending / deviation
        return weights @ jacobian, hessian

    def _deviation(self, row: Floats) -> float:
        return math.sqrt(max(float(row @ self.covariance @ row), _SHARPEST**2))


def _site(precision: float, shift: float, blur: float) -> Floats:
    """The normal factor that has the effect of one label on this belief."""
    value, variance = shift / precision, 1 / precision
    z = value / math.sqrt(variance + blur)
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    hazard = density / (math.erfc(-z / math.sqrt(2)) / 2 + P.FLUKES)
    mean = value + variance * hazard / math.sqrt(variance + blur)
    # A likely fluke would widen the belief, which a normal factor cannot do.
    narrowed = variance * (1 - max(0.0, variance * hazard * (z + hazard) / (variance + blur)))
    return np.array([1 / narrowed - precision, mean / narrowed - shift])


def _features(points: Floats) -> Floats:
    i, j, factors = _pairs(points.shape[-1])
    ones = np.ones((*points.shape[:-1], 1))
    return np.concatenate([ones, points, factors * points[..., i] * points[..., j]], axis=-1)


def _jacobian(point: Floats) -> Floats:
    (i, j, factors), eye = _pairs(len(point)), np.eye(len(point))
    products = factors[:, None] * (eye[i] * point[j, None] + eye[j] * point[i, None])
    return np.vstack([0 * point, eye, products])


def _hessian(weights: Floats, size: int) -> Floats:
    (i, j, factors), upper = _pairs(size), np.zeros((size, size))
    upper[i, j] = factors * weights[1 + size :]
    return upper + upper.T


@cache
def _pairs(size: int) -> tuple[Ints, Ints, Floats]:
    """The factors make the prior the same in every direction."""
    i, j = np.triu_indices(size)
    return i, j, P.EDGE_CURVATURE * np.where(i == j, 1.0, 2**0.5)
