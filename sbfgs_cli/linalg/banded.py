"""Systems whose entries lie near the diagonal, for which LAPACK needs no ordering or index."""

from functools import cached_property

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpbtrs, dpttrf, dpttrs

from sbfgs_cli.core.arrays import Bools, Floats, Ints, compact
from sbfgs_cli.linalg.sparse import Pattern, Sparse
from sbfgs_cli.linalg.systems import Indefinite, Solve


class BandedSystem:
    def __init__(self, matrix: Sparse, width: int) -> None:
        pattern = matrix.pattern
        entries, places = pattern.plan("band", lambda: _places(pattern, width))
        # Row j holds column j from the diagonal down: LAPACK's lower storage, transposed.
        self._band = np.zeros((matrix.shape[0], width + 1))
        self._band.ravel()[places] = matrix.data[entries]
        self._matrix = matrix

    @cached_property
    def diagonal(self) -> Floats:
        return self._band[:, 0].copy()

    def dot(self, vector: Floats) -> Floats:
        return self._matrix.dot(vector)

    def factor(self, shift: Floats | float, fixed: Bools | None = None) -> Solve:
        band = self._band.copy()
        band[:, 0] += shift
        if fixed is not None and fixed.any():
            for offset in range(1, band.shape[1]):
                band[:-offset, offset] *= ~(fixed[:-offset] | fixed[offset:])
            band[fixed, 0] = 1
        free = 1.0 if fixed is None else ~fixed
        if band.shape[1] == 2:  # LAPACK's tridiagonal routines take a third of the time
            pivots, below, failed = dpttrf(band[:, 0], band[:-1, 1])
            _check(pivots, failed)
            return lambda right: dpttrs(pivots, below, right * free, overwrite_b=True)[0]
        factor, failed = dpbtrf(band.T, lower=True, overwrite_ab=True)
        _check(factor[0], failed)
        return lambda right: dpbtrs(factor, right * free, lower=True, overwrite_b=True)[0]


def _check(pivots: Floats, failed: int) -> None:
    if failed or not np.isfinite(pivots).all():
        raise Indefinite


def _places(pattern: Pattern, width: int) -> tuple[Ints, Ints]:
    entries = np.flatnonzero(pattern.indices <= pattern.rows)
    rows, columns = pattern.rows[entries], pattern.indices[entries]
    return compact(entries), compact(columns * width + rows)
