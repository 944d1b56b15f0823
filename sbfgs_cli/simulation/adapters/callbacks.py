"""Pyomo's `ExternalFunction` with Python callbacks, as a function that a model can call.

It lies outside the plugin, so that a worker need not import Pyomo.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Bools
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.simulation.adapters.functions import Arguments, Derivatives
from sbfgs_cli.simulation.box import Order, notice_failure, real_array
from sbfgs_cli.simulation.identity import Identity


class Held:
    """A constant that is no real number, or that a float would change. It is passed as it is."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self, placeholder: float) -> Any:
        return self.value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Held) and self.value is other.value

    def __hash__(self) -> int:
        return id(self.value)


# What makes a constant argument from the float that stands for it: its type, or `Held`.
Constant = Callable[[Any], Any]


@dataclass(frozen=True, eq=False)
class Callback:
    """It holds the user's functions and not the component, which would bring the whole model."""

    name: str
    function: Callable[..., Any] | None
    gradient: Callable[..., Any] | None
    hessian: Callable[..., Any] | None
    fgh: Callable[..., Any] | None
    constants: Mapping[int, Constant]  # by position

    @staticmethod
    def of(component: Any, constants: Mapping[int, Constant]) -> Callback:
        functions = component._fcn, component._grad, component._hess, component._fgh
        return Callback(component.name, *functions, constants)

    @property
    def order(self) -> Order:
        if self.fgh or (self.gradient and self.hessian):
            return Order.HESSIAN
        return Order.GRADIENT if self.gradient else Order.VALUE

    def evaluate(self, arguments: Arguments, varying: Bools, order: Order) -> Derivatives:
        # Pyomo numbers the strings with the other arguments, and C does not.
        reals = np.flatnonzero([not isinstance(argument, str) for argument in arguments])
        fixed = np.ones(len(arguments), bool)
        fixed[reals[varying]] = False
        written = list(arguments)
        for position, restore in self.constants.items():
            written[position] = restore(arguments[position])
        value, gradient, hessian = self._call(written, fixed.tolist(), order)

        if order >= Order.GRADIENT:
            gradient = self._numbers(gradient, ~fixed, "gradient")[reals]
        if order >= Order.HESSIAN:
            column, row = np.tril_indices(len(arguments))
            hessian = self._numbers(hessian, ~fixed[row] & ~fixed[column], "Hessian")
            hessian = hessian[np.isin(row, reals) & np.isin(column, reals)]
        return Derivatives(
            float(real_array(value, 1, f"the value of {self.name}")[0]),
            gradient if order >= Order.GRADIENT else None,
            hessian if order >= Order.HESSIAN else None,
        )

    def identity(self) -> Identity:
        held = [c.value for c in self.constants.values() if isinstance(c, Held)]
        return Identity.stated_on(self.function, self.fgh).with_data(*held)

    def _call(self, arguments: list[Any], fixed: list[bool], order: Order) -> tuple[Any, Any, Any]:
        if self.fgh:
            result = self.fgh(arguments, int(order), fixed)
            if not isinstance(result, tuple | list) or len(result) != 3:
                notice_failure(result, "its value")
                raise TypeError(f"the fgh of {self.name} should return (f, g, h): {result!r:.80}")
            notice_failure(result[0], "its value")
            return result[0], result[1], result[2]
        assert self.function
        notice_failure(value := self.function(*arguments), "its value")
        gradient, hessian = (
            derivative(list(arguments), fixed) if derivative and needed <= order else None
            for derivative, needed in (
                (self.gradient, Order.GRADIENT),
                (self.hessian, Order.HESSIAN),
            )
        )
        return value, gradient, hessian

    def _numbers(self, result: Any, needed: Bools, what: str) -> Any:
        """Anything may stand for a derivative that is not needed."""
        if result is None:
            hint = "; without one, pass the function alone" if what == "gradient" else ""
            raise Refusal(f"function {self.name} was asked for its {what}, but gave None{hint}")
        given = np.ravel(np.asarray(result, object))
        if len(given) != len(needed):
            notice_failure(result, "a derivative")
            raise TypeError(
                f"the {what} of {self.name} should have {len(needed)} entries, not {len(given)}"
            )
        numbers = np.zeros(len(needed))
        wanted = given[needed].tolist()
        numbers[needed] = real_array(wanted, len(wanted), f"the {what} of {self.name}")
        return numbers
