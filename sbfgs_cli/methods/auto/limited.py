"""A secant model of one element that is too wide for a dense matrix."""

from collections import deque

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.optimality import norm

_TINY = 1e-8  # a denominator, relative to the norms of its vectors


class Unrolled:
    """γI + U' diag(signs) U"""

    def __init__(self, gamma: float, capacity: int, size: int) -> None:
        self.gamma = gamma
        self.U, self.signs = np.zeros((capacity, size)), np.zeros(capacity)
        self._rank = 0

    def dot(self, s: Floats) -> Floats:
        U = self.U[: self._rank]
        return self.gamma * s + (self.signs[: self._rank] * (U @ s)) @ U

    def add(self, u: Floats, denominator: float) -> None:
        self.U[self._rank] = u / np.sqrt(abs(denominator))
        self.signs[self._rank] = np.sign(denominator)
        self._rank += 1


class LimitedMemory:
    """Rebuilt from the latest pairs by SR1 or by BFGS, whichever foresaw the newest pair better.

    SR1 from 0 is exact for an element of low rank. One of full rank needs BFGS's multiple of the
    identity, which stands for the curvature in all the directions not yet tried.
    """

    def __init__(self, size: int, memory: int) -> None:
        self._pairs: deque[tuple[Floats, Floats]] = deque(maxlen=memory)
        self._shape = 2 * memory, size
        self.matrix = self._sr1 = self._bfgs = Unrolled(0.0, *self._shape)

    def update(self, s: Floats, y: Floats) -> None:
        s, y = s / norm(s), y / norm(s)
        prefers_sr1 = norm(y - self._sr1.dot(s)) <= norm(y - self._bfgs.dot(s))
        self._pairs.append((s, y))
        self._sr1, self._bfgs = self._by_sr1(), self._by_bfgs()
        self.matrix = self._sr1 if prefers_sr1 else self._bfgs

    def _by_sr1(self) -> Unrolled:
        A = Unrolled(0.0, *self._shape)
        for s, y in self._pairs:
            r = y - A.dot(s)
            if abs(r @ s) > _TINY * norm(r) > _TINY**2 * norm(y):
                A.add(r, float(r @ s))
        return A

    def _by_bfgs(self) -> Unrolled:
        convex = [(s, y) for s, y in self._pairs if s @ y > _TINY * norm(y)]
        if not convex:
            return self._sr1
        s, y = convex[-1]
        A = Unrolled(float(y @ y / (s @ y)), *self._shape)
        for s, y in convex:
            As = A.dot(s)
            if s @ As > 0:
                A.add(As, -float(s @ As))
                A.add(y, float(s @ y))
        return A
