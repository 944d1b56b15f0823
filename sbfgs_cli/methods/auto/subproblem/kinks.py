"""Curvature for a kink, which the Hessian does not show and Newton's steps cross back and forth."""

from collections import deque

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature, LowRank
from sbfgs_cli.linalg.sparse import Sparse

_SHORT = 0.1  # a step length
_SUSPICIOUS = 6  # short steps in a row
_KEPT = 4
_FADING = 0.5  # of the curvature, in a step that meets no kink


class Kinks:
    """Each is the rank-one secant term for a jump in the gradient that a line search saw."""

    def __init__(self) -> None:
        self._normals: deque[Floats] = deque(maxlen=_KEPT)
        self._short_steps = 0

    @property
    def are_suspected(self) -> bool:
        return self._short_steps >= _SUSPICIOUS

    def note_step(self, length: float) -> None:
        if not self.are_suspected:
            self._short_steps = self._short_steps + 1 if length < _SHORT else 0
        if length >= 1:
            self._normals = deque((_FADING**0.5 * normal for normal in self._normals), _KEPT)

    def note_overshoot(self, step: Floats, jump: Floats) -> None:
        """`jump` is the change in the gradient that the Hessian does not explain."""
        if 0 < (rise := float(jump @ step)) < np.inf:
            self._normals.append(jump / rise**0.5)

    def added_to(self, hessian: Curvature) -> Curvature:
        if not self._normals:
            return hessian
        basis, core = np.array(self._normals), np.eye(len(self._normals))
        kinks = LowRank(Sparse.from_dense(basis), Sparse.from_dense(core))
        return Curvature(hessian.sparse, (*hessian.low_rank, kinks))
