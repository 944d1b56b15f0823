"""The unsplit problem, as the peers and the judge see it.

POUNCE's compiled reader evaluates it, so a fault in sbfgs's evaluators or splitting cannot hide.
"""

from collections.abc import Sequence

import numpy as np
import pounce

from sbfgs_cli.core.arrays import Floats, Ints
from scripts.benchmarks.wells import Well

_INFINITE = 1e19


class Whole:
    """Always to be minimised. The methods have the names that `pounce.Problem` looks for."""

    def __init__(self, text: str, wells: Sequence[Well] = ()) -> None:
        self._nl = nl = pounce.parse_nl_text(text)
        self._wells = wells
        self.sense = 1.0 if nl.minimize else -1.0
        self.lower, self.upper, self.constraint_lower, self.constraint_upper = (
            np.where(np.abs(bound) < _INFINITE, bound, np.copysign(np.inf, bound))
            for bound in (nl.x_l, nl.x_u, nl.g_l, nl.g_u)
        )
        self.start = np.clip(nl.x0, self.lower, self.upper)
        self.constraints, self.jacobian = nl.constraints, nl.jacobian
        self.jacobianstructure = nl.jacobian_structure

    def objective(self, x: Floats) -> float:
        return self._nl.objective(x) + sum(well.contribution(x)[0] for well in self._wells)

    def gradient(self, x: Floats) -> Floats:
        gradient = self._nl.gradient(x)
        for well in self._wells:
            gradient[well.variables] += well.contribution(x)[1]
        return gradient

    def hessianstructure(self) -> tuple[Ints, Ints]:
        """Of the lower triangle. Entries that repeat are summed."""
        parts = [self._nl.hessian_structure()]
        for well in self._wells:
            pairs = well.variables[np.array(np.tril_indices(len(well.variables)))]
            parts.append((pairs.max(axis=0), pairs.min(axis=0)))
        rows, columns = np.concatenate(parts, axis=1)
        return rows, columns

    def hessian(self, x: Floats, multipliers: Floats, factor: float) -> Floats:
        blocks = (well.contribution(x)[2] for well in self._wells)
        triangles = (factor * block[np.tril_indices(len(block))] for block in blocks)
        return np.concatenate([self._nl.hessian(x, multipliers, factor), *triangles])
