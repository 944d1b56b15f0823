"""Smooth bowls in odd units, spoilt in the ways that real simulations are."""

import math
from typing import Any

import numpy as np
import scipy.optimize

from scripts.benchmarks.rough.problem import Simulate
from scripts.benchmarks.simulations.cases.numerics import Array

# By kind: the gap that counts as solved.
MARGINS = {"wall": 1e-2, "cliff": 1e-2, "rounded": 3e-3, "sampled": 1e-2}
SIZES = (2, 3, 4, 6)

# Shares of the gain: the most that the last printed digit is worth, the noise, and a cliff's jump.
_QUANTUM, _DEVIATION, _JUMP = 1e-3, 1e-2, 3


class Bowl:
    """Its formulas are in z, which runs from -2 to 2, and x is `origin + scale * z`.

    A wall fails beyond a curved edge, and a cliff jumps there. Their minima lie on the edge.
    """

    n_constraints = 0

    def __init__(self, kind: str, n: int, seed: int) -> None:
        self._kind, self.margin = kind, MARGINS[kind]
        self._has_edge = kind in ("wall", "cliff")
        self._random = random = np.random.default_rng([seed, n])
        self._matrix = np.linalg.qr(random.normal(size=(n, n)))[0] * np.geomspace(0.4, 2, n)
        self._scale = 10 ** random.uniform(-3, 3, n)
        self._origin = self._scale * random.uniform(-1, 5, n)
        self._normal, across = np.linalg.qr(random.normal(size=(n, 2)))[0].T
        z0 = 1.3 * self._normal + 0.9 * across
        self.start = self._origin + self._scale * z0
        self.bounds = self._origin[:, None] + np.outer(self._scale, [-2, 2])
        self._least = self._smooth(np.zeros(n))
        if self._has_edge:
            edge = {"type": "ineq", "fun": self._clearance}
            self._least = scipy.optimize.minimize(self._smooth, z0, constraints=edge, tol=1e-12).fun
        self._gain = self._smooth(z0) - self._least

    def simulate(self, x: Array) -> Array:
        z = self._z(x)
        value = self._smooth(z)
        if self._kind == "rounded":
            quantum = 10.0 ** np.floor(np.log10(_QUANTUM * self._gain))
            value = round(value / quantum) * quantum
        elif self._kind == "sampled":
            value += _DEVIATION * self._gain * self._random.normal()
        elif self._is_past_edge(z):
            value = math.nan if self._kind == "wall" else value + _JUMP * self._gain
        return np.array([value])

    def for_sbfgs(self, simulate: Simulate) -> dict[str, Any]:
        return {"fun": None, "unknown": lambda x: simulate(x)[0]}

    def for_peers(self, x: Array, outputs: Array) -> Array:
        return outputs

    def gap(self, x: Array, outputs: Array) -> float:
        """On the smooth bowl, so that lucky noise does not make a point good."""
        z = self._z(x)
        return math.inf if self._is_past_edge(z) else (self._smooth(z) - self._least) / self._gain

    def _z(self, x: Array) -> Array:
        return (x - self._origin) / self._scale

    def _smooth(self, z: Array) -> float:
        return float(5 + ((z @ self._matrix) ** 2).sum() + 0.3 * (np.expm1(z) - z).sum())

    def _clearance(self, z: Array) -> float:
        return z @ self._normal - 0.4 - 0.1 * z @ z

    def _is_past_edge(self, z: Array) -> bool:
        return self._has_edge and self._clearance(z) < 0
