"""What some splits add to an objective: wells Σ log((x - centre)² + 0.25) in a few variables."""

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.simulation.adapters.functions import Arguments, Derivatives
from sbfgs_cli.simulation.box import Order
from sbfgs_cli.simulation.identity import Identity

FLOOR = 0.25
TARGET = 1.0  # of a squared well


@dataclass(frozen=True, eq=False)
class Well:
    """To sbfgs it is a black box. It enters the objective as it is, or as (well - TARGET)²."""

    variables: Ints
    centre: Floats
    is_squared: bool = False
    name: str = "well"
    order: Order = Order.HESSIAN

    def evaluate(self, arguments: Arguments, varying: Bools, order: Order) -> Derivatives:
        value, gradient, hessian = self._derivatives(np.array(arguments))
        triangle = hessian[np.tril_indices(len(hessian))] if order == Order.HESSIAN else None
        return Derivatives(value, gradient if order else None, triangle)

    def identity(self) -> Identity:
        return Identity(f"{self.name} {self.centre.tolist()}")

    def contribution(self, x: Floats) -> tuple[float, Floats, Floats]:
        """What it adds to the objective, with the derivatives by its own variables."""
        value, gradient, hessian = self._derivatives(x[self.variables])
        if not self.is_squared:
            return value, gradient, hessian
        miss = value - TARGET
        return miss * miss, 2 * miss * gradient, 2 * (miss * hessian + np.outer(gradient, gradient))

    def _derivatives(self, arguments: Floats) -> tuple[float, Floats, Floats]:
        offset = arguments - self.centre
        inner = offset**2 + FLOOR
        slopes = 2 * offset / inner
        return float(np.log(inner).sum()), slopes, np.diag(2 / inner - slopes**2)
