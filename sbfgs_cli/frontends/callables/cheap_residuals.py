"""Residuals that are a cheap function of the simulations' outputs. Their loss is a known term."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array

from sbfgs_cli.core.arrays import Floats, patternless
from sbfgs_cli.differences.cheap import CheapDifferences
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.known import KnownFunction
from sbfgs_cli.frontends.callables.losses import Loss
from sbfgs_cli.frontends.callables.residual_function import ResidualFunction
from sbfgs_cli.simulation.adapters.vectors import entries_of
from sbfgs_cli.simulation.box import Order, failure_of, real_array

_STEP = 1e-3  # of each argument's size, for the test of the last Jacobian
_AGREEMENT = 1e-8  # of the change that it predicts


class CheapResiduals:
    def __init__(
        self, function: ResidualFunction, loss: Loss, lower: Floats, upper: Floats
    ) -> None:
        """The bounds are those of the function's own arguments."""
        self.function, self._loss, self._lower, self._upper = function, loss, lower, upper
        self.sources = function.variables
        self._differences = CheapDifferences(function.name, lower, upper)
        self._last: Any = None  # the Jacobian that was differenced last

    @property
    def term(self) -> KnownFunction:
        """Its Hessian is that of Gauss and Newton, which is exact for outputs less data."""
        total = UserFunction(self.function.name, self._total, self._gradient, (), self.sources)
        return KnownFunction(total, self._hessian, range(1))

    def values(self, z: Floats) -> Floats:
        values = self.function.evaluate(z, Order.VALUE).values
        return real_array(values, np.size(values), f"the value of {self.function.name}")

    def jacobian(self, z: Floats) -> Any:
        values = self.values(z)
        if self.function.order:
            given, shape = self.function.evaluate(z, Order.GRADIENT).jacobian, (len(values), len(z))
            places, entries = entries_of(given, shape, f"the derivatives of {self.function.name}")
            return csr_array((entries, np.divmod(places, len(z))), shape)
        if not self._still_holds(z, values):
            differences = self._differences.jacobian(lambda at: self._or_nan(at, values), z)
            self._last = csr_array(differences)
        return self._last

    def _still_holds(self, z: Floats, values: Floats) -> bool:
        """Differences take four calls for each output. Most residuals are linear, and need none."""
        if self._last is None:
            return False
        way = _STEP * (1.5 + patternless(len(z))) * np.where(z == 0, 1.0, z)
        step = np.clip(z + way, self._lower, self._upper) - z
        step = np.where(step == 0, np.clip(z - way, self._lower, self._upper) - z, step)
        missed = self._or_nan(z + step, values) - values - self._last @ step
        return bool((np.abs(missed) <= _AGREEMENT * (abs(self._last) @ np.abs(step))).all())

    def _or_nan(self, z: Floats, like: Floats) -> Floats:
        try:
            return self.values(z)
        except Exception as error:
            if failure_of(error):
                return np.full(len(like), np.nan)
            raise

    def _total(self, z: Floats) -> float:
        return self._loss.at(self.values(z))[0]

    def _gradient(self, z: Floats) -> Floats:
        return self._loss.at(self.values(z))[1] @ self.jacobian(z)

    def _hessian(self, z: Floats, weights: Floats) -> Any:
        jacobian, curvatures = self.jacobian(z), self._loss.at(self.values(z))[2]
        return jacobian.T @ diags_array(weights[0] * curvatures) @ jacobian
