"""A secant model of one wide element, from its latest pairs (s, y).

The updates are made in an orthonormal basis of the pairs, where they cost next to nothing.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature, LowRank
from sbfgs_cli.linalg.sparse import Sparse, diagonal
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
from sbfgs_cli.methods.optimality import norm

_TINY = 1e-8  # a denominator, relative to the norms of its vectors

Pair = tuple[Floats, Floats]


@dataclass(frozen=True, eq=False)
class Compact:
    """γI + basis' core basis, where the basis has orthonormal rows."""

    gamma: float
    basis: Floats
    core: Floats

    def dot(self, s: Floats) -> Floats:
        return self.gamma * s + (self.core @ (self.basis @ s)) @ self.basis


class LimitedMemory:
    """Rebuilt by BFGS after each run, or by SR1 if that foresaw the newest pair far better.

    SR1 from 0 is exact for an element of low rank. One of full rank needs BFGS's multiple of the
    identity, which stands for the curvature in all the directions not yet tried.
    """

    def __init__(self, first: Observation, memory: int) -> None:
        self._centre, self._scales = first.jet, first.scales
        self._pairs: deque[Pair] = deque(maxlen=memory)
        size = len(first.step)
        self._most_rank = min(2 * memory, size)
        slope = norm(first.jet.gradients * first.scales) / size**0.5
        gamma = float(np.copysign(slope / P.FIRST_WIDE_STEP, first.weights[0]))
        self._sr1 = self._bfgs = Compact(gamma, np.zeros((0, size)), np.zeros((0, 0)))
        self._use(self._bfgs)

    def predict(self, step: Floats) -> Jet:
        gradient = self._centre.gradients + self.matrix.dot(step / self._scales) / self._scales
        return Jet(self._centre.values + step @ (self._centre.gradients + gradient) / 2, gradient)

    def curvature(self, step: Floats, weights: Floats) -> Curvature:
        update = LowRank(self._eigenvectors, diagonal(weights * self._eigenvalues))
        return Curvature(diagonal(weights * self.matrix.gamma / self._scales**2), (update,))

    def learn(self, seen: Observation, moves: bool) -> None:
        turn = seen.jet.gradients - self._centre.gradients
        is_seen = norm(seen.step / seen.scales) > norm(seen.rounding / seen.scales)
        if is_seen and (moves or self._is_nearly_quadratic(seen, turn)):
            s, y = seen.step / self._scales, turn * self._scales
            prefers_sr1 = norm(y - self._sr1.dot(s)) < P.SR1_LEAD * norm(y - self._bfgs.dot(s))
            self._pairs.append((seen.step, turn))
            self._scales = seen.scales
            basis, pairs = _in_their_span(self._pairs, self._scales)
            self._sr1, self._bfgs = _by_sr1(basis, pairs), _by_bfgs(basis, pairs)
            self._use(self._sr1 if prefers_sr1 else self._bfgs)
        if moves:
            self._centre = seen.jet

    def _is_nearly_quadratic(self, seen: Observation, turn: Floats) -> bool:
        """The secant to a distant wall would hold its variables back for the whole memory."""
        trapezoid = seen.step @ (self._centre.gradients + turn / 2)
        defect = seen.jet.values[0] - self._centre.values[0] - trapezoid
        return bool(abs(defect) <= P.MOST_DEFECT * abs(seen.step @ turn))

    def _use(self, matrix: Compact) -> None:
        """The update's rank is padded to a power of 2, so that its pattern seldom changes."""
        self.matrix = matrix  # in the scales
        values, vectors = np.linalg.eigh(matrix.core)
        rank = min(self._most_rank, 1 << len(values).bit_length())
        vectors = np.pad(vectors.T, [(0, rank - len(values)), (0, 0)])
        self._eigenvectors = Sparse.from_dense(vectors @ matrix.basis / self._scales)
        self._eigenvalues = np.pad(values, (0, rank - len(values)))


def _in_their_span(pairs: Iterable[Pair], scales: Floats) -> tuple[Floats, list[Pair]]:
    """An orthonormal basis of the scaled pairs, and their coordinates in it, with |s| = 1."""
    vectors = np.array([v for s, y in pairs for v in (s / scales, y * scales)])
    lengths = np.repeat(np.linalg.norm(vectors[::2], axis=1), 2)
    Q, R = _tall_qr(vectors.T)
    coordinates = (R / lengths).T
    return Q.T, list(zip(coordinates[::2], coordinates[1::2], strict=True))


def _tall_qr(matrix: Floats) -> tuple[Floats, Floats]:
    """By LAPACK's recursive QR, which is three times as fast as `linalg.qr` on such a matrix."""
    rank = min(matrix.shape)
    factors, blocks, _ = lapack.dgeqrt(rank, matrix, overwrite_a=True)
    identity = np.eye(len(matrix), rank, order="F")
    Q, _ = lapack.dgemqrt(factors[:, :rank], blocks, identity, overwrite_c=True)
    return Q, np.triu(factors[:rank])


def _by_sr1(basis: Floats, pairs: list[Pair]) -> Compact:
    B = np.zeros((len(basis), len(basis)))
    for s, y in pairs:
        r = y - B @ s
        if abs(r @ s) > _TINY * norm(r) > _TINY**2 * norm(y):
            B += np.outer(r, r) / (r @ s)
    return Compact(0.0, basis, B)


def _by_bfgs(basis: Floats, pairs: list[Pair]) -> Compact:
    """Of the element or of its negative, whichever the pairs show to be the more convex.

    An update spoils the earlier secant equations, and each further sweep restores more of them.
    """
    sign = -1.0 if sum(s @ y / (norm(y) or 1.0) for s, y in pairs) < 0 else 1.0
    gamma = norm(pairs[-1][1]) * (P.UNSEEN_CURVATURE if len(pairs) > 1 else 1.0)
    convex = [(s, sign * y) for s, y in pairs if sign * s @ y > _TINY * norm(y)]
    first = gamma * np.eye(len(basis))
    B = first.copy()
    for s, y in P.SWEEPS * convex:
        Bs = B @ s
        if s @ Bs > 0:
            B += np.outer(y, y) / (s @ y) - np.outer(Bs, Bs) / (s @ Bs)
    return Compact(sign * gamma, basis, sign * (B - first))
