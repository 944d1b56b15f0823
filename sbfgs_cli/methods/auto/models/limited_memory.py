"""A secant model of one element that is too wide for a dense matrix."""

from collections import deque

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature, LowRank
from sbfgs_cli.linalg.sparse import Sparse, diagonal
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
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

    def __init__(self, first: Observation, memory: int) -> None:
        self._centre, self._scales = first.jet, first.scales
        self._pairs: deque[tuple[Floats, Floats]] = deque(maxlen=memory)
        self._shape = 2 * memory, len(first.step)
        self.matrix = self._sr1 = self._bfgs = Unrolled(0.0, *self._shape)  # in the scales

    def predict(self, step: Floats) -> Jet:
        gradient = self._centre.gradients + self.matrix.dot(step / self._scales) / self._scales
        return Jet(self._centre.values + step @ (self._centre.gradients + gradient) / 2, gradient)

    def curvature(self, step: Floats, weights: Floats) -> Curvature:
        matrix, scales = self.matrix, self._scales
        update = LowRank(Sparse.from_dense(matrix.U / scales), diagonal(weights * matrix.signs))
        return Curvature(diagonal(weights * matrix.gamma / scales**2), (update,))

    def learn(self, seen: Observation, moves: bool) -> None:
        if norm(seen.step / seen.scales) > norm(seen.rounding / seen.scales):
            self._pairs.append((seen.step, seen.jet.gradients - self._centre.gradients))
            s, y = self._scaled_pairs()[-1]
            prefers_sr1 = norm(y - self._sr1.dot(s)) <= norm(y - self._bfgs.dot(s))
            self._scales = seen.scales
            pairs = self._scaled_pairs()
            self._sr1 = self._by_sr1(pairs)
            self._bfgs = self._by_bfgs(pairs) or self._sr1
            self.matrix = self._sr1 if prefers_sr1 else self._bfgs
        if moves:
            self._centre = seen.jet

    def _scaled_pairs(self) -> list[tuple[Floats, Floats]]:
        scaled = ((s / self._scales, y * self._scales) for s, y in self._pairs)
        return [(s / norm(s), y / norm(s)) for s, y in scaled]

    def _by_sr1(self, pairs: list[tuple[Floats, Floats]]) -> Unrolled:
        A = Unrolled(0.0, *self._shape)
        for s, y in pairs:
            r = y - A.dot(s)
            if abs(r @ s) > _TINY * norm(r) > _TINY**2 * norm(y):
                A.add(r, float(r @ s))
        return A

    def _by_bfgs(self, pairs: list[tuple[Floats, Floats]]) -> Unrolled | None:
        if not (convex := [(s, y) for s, y in pairs if s @ y > _TINY * norm(y)]):
            return None
        s, y = convex[-1]
        A = Unrolled(float(s @ y), *self._shape)
        for s, y in convex:
            As = A.dot(s)
            if s @ As > 0:
                A.add(As, -float(s @ As))
                A.add(y, float(s @ y))
        return A
