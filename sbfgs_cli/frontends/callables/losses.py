"""The loss of a fit, as SciPy's `least_squares` has it: ½ Σ f_scale² ρ((r / f_scale)²)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Refusal

Rho = Callable[[Floats], Any]  # ρ and its first two derivatives, at each number


def _soft_l1(z: Floats) -> tuple[Floats, Floats, Floats]:
    root = np.sqrt(1 + z)
    return 2 * z / (root + 1), 1 / root, -0.5 / root**3  # 2 (root - 1) would cancel


def _huber(z: Floats) -> tuple[Floats, Floats, Floats]:
    root, is_far = np.sqrt(np.maximum(z, 1)), z > 1
    return np.where(is_far, 2 * root - 1, z), 1 / root, -0.5 * is_far / root**3


def _cauchy(z: Floats) -> tuple[Floats, Floats, Floats]:
    return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2


def _arctan(z: Floats) -> tuple[Floats, Floats, Floats]:
    slope = 1 / (1 + z * z)
    return np.arctan(z), slope, -2 * z * slope**2


_NAMED: dict[str, Rho | None] = {
    "linear": None,
    "soft_l1": _soft_l1,
    "huber": _huber,
    "cauchy": _cauchy,
    "arctan": _arctan,
}


@dataclass(frozen=True, eq=False)
class Loss:
    rho: Rho | None = None  # None for plain least squares
    scale: float = 1.0

    @staticmethod
    def of(loss: Any, f_scale: Any) -> Loss:
        if not (callable(loss) or (isinstance(loss, str) and loss in _NAMED)):
            raise Refusal(f"loss should be a callable or one of {', '.join(_NAMED)}: {loss!r:.60}")
        if not (isinstance(f_scale, Real) and 0 < float(f_scale) < math.inf):
            raise Refusal(f"f_scale should be a positive number: {f_scale!r:.60}")
        return Loss(loss if callable(loss) else _NAMED[loss], float(f_scale))

    def at(self, residuals: Floats) -> tuple[float, Floats, Floats]:
        """The sum, and its first and second derivatives by each residual."""
        with np.errstate(all="ignore"):
            if self.rho is None:
                return float(residuals @ residuals / 2), residuals, np.ones(len(residuals))
            z = (residuals / self.scale) ** 2
            rho = np.asarray(self.rho(z.copy()), np.float64)
            if rho.shape != (3, len(z)):
                raise TypeError(f"loss should return the shape {(3, len(z))}, not {rho.shape}")
            second = np.nan_to_num(rho[1] + 2 * z * rho[2], posinf=0, neginf=0)
            return self.scale**2 * float(rho[0].sum()) / 2, rho[1] * residuals, second
