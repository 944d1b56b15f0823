"""Limited-memory M and P, in the compact forms of Brust, Di, Leyffer and Petra (2021).

S, Y and V have a row for each kept s, y and K(x₊)s. Both forms are B = B₀ - W'N⁻¹W.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.choice import system_of
from sbfgs_cli.linalg.curvature import Curvature, LowRank
from sbfgs_cli.linalg.sparse import Sparse, add
from sbfgs_cli.linalg.systems import System
from sbfgs_cli.methods.optimality import norm
from sbfgs_cli.methods.paper.hessians import HessianModel, is_safe_denominator
from sbfgs_cli.methods.paper.inertia import first_shift
from sbfgs_cli.methods.paper.secants import Secant, Site


class LimitedBfgs(HessianModel):
    """B₀ = σI, with σ = y'y / s'y."""

    def __init__(self, memory: int) -> None:
        super().__init__()
        self.pairs: deque[tuple[Floats, Floats]] = deque(maxlen=memory)
        self.sigma = 1.0

    def direction(self, site: Site) -> Floats:
        gradient = site.iterate.gradient
        if not self.pairs:
            return -gradient / self.sigma
        # The inverse of the compact form, with R the upper triangle of SY' (Byrd et al. 1994).
        S, Y = map(np.array, zip(*self.pairs, strict=True))
        R = np.triu(S @ Y.T)
        along_y = np.linalg.solve(R, S @ gradient)
        rest = (gradient - along_y @ Y) / self.sigma
        return -(rest + np.linalg.solve(R.T, R.diagonal() * along_y - Y @ rest) @ S)

    def update(self, secant: Secant) -> None:
        self.remember(secant.s, secant.plain_y)

    def remember(self, s: Floats, y: Floats) -> None:
        if s @ y > 0:
            self.pairs.append((s / norm(s), y / norm(s)))
            self.sigma = float(y @ y / (s @ y))


class LimitedM(LimitedBfgs):
    needs_curvature = True

    def update(self, secant: Secant) -> None:
        self.remember(secant.s, secant.y)


class LimitedP(HessianModel):
    """B₀ = K(x₊) + σI, with σ = s'ȳ / s's while that is positive."""

    def __init__(self, n: int, memory: int) -> None:
        super().__init__()
        self.triples: deque[tuple[Floats, Floats, Floats]] = deque(maxlen=memory)
        self.sigma = 1.0
        self._identity = Sparse.selection(np.arange(n), n)

    def system(self, site: Site) -> System:
        return system_of(self.matrix(site.K))

    def matrix(self, K: Curvature) -> Curvature:
        sparse = add([K.sparse, Sparse(self._identity.pattern, self.sigma * self._identity.data)])
        if not self.triples:
            return Curvature(sparse, K.low_rank)
        S, Y, V = map(np.array, zip(*self.triples, strict=True))
        SY, SV = S @ Y.T, S @ V.T
        L = np.tril(SY, -1)
        corner = np.tril(SV) + np.tril(SV, -1).T + self.sigma * S @ S.T
        N = np.block([[corner, L], [L.T, -np.diag(SY.diagonal())]])
        W = np.concatenate([V + self.sigma * S, Y])
        try:
            core = -np.linalg.inv(N)
        except np.linalg.LinAlgError:
            self.triples.clear()
            return Curvature(sparse, K.low_rank)
        correction = LowRank(Sparse.from_dense(W), Sparse.from_dense((core + core.T) / 2))
        return Curvature(sparse, (*K.low_rank, correction))

    def update(self, secant: Secant) -> None:
        s, y, length = secant.s, secant.y, norm(secant.s)
        if is_safe_denominator(s, y):
            self.triples.append((s / length, y / length, secant.Ks / length))
        if (curvature := s @ secant.y_bar) > 0:
            self.sigma = float(curvature / length**2)
        self.inertia.least = first_shift(s, y)
