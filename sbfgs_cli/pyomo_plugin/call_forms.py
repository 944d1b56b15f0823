"""Keeping a callback's constant arguments as the model has them.

In an .nl file every constant is a real number. Pyomo itself passes a callback the very object:
2 as an index, 2.0 as a float, or a table of data.
"""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from pyomo.core import value as value_of
from pyomo.core.base.external import PythonCallbackFunction
from pyomo.core.expr import ExpressionBase
from pyomo.core.expr.numvalue import NonNumericValue
from pyomo.repn.util import ExprType, InvalidNumber

from sbfgs_cli.pyomo_plugin.chains import is_callback
from sbfgs_cli.simulation.adapters.callbacks import Constant, Held


@dataclass(frozen=True, eq=False)
class CallForm:
    """A function, and the constants among its arguments, by position."""

    component: Any
    constants: dict[int, Constant]


class CallForms:
    """Makes Pyomo's writer end each call of a callback with the number of its form."""

    def __init__(self, visitor: Any) -> None:
        self.forms: list[CallForm] = []
        self._numbers: dict[object, int] = {}
        self._before_child, self._exit_node = visitor.beforeChild, visitor.exitNode
        # The hooks run for every node, so a program with no callbacks goes without them.
        if PythonCallbackFunction.global_registry:
            visitor.beforeChild, visitor.exitNode = self._before, self._exit

    def _before(self, node: Any, child: Any, index: int) -> Any:
        if isinstance(child, NonNumericValue) and is_callback(node):
            return False, (ExprType.CONSTANT, child.value)  # the writer has no rule for it
        return self._before_child(node, child, index)

    def _exit(self, node: Any, operands: Any) -> Any:
        if is_callback(node) and not all(map(_is_constant, operands)):
            operands = self._numbered(node._fcn, node.args, operands[:-1])
        return self._exit_node(node, operands)

    def _numbered(self, component: Any, arguments: Any, operands: list[Any]) -> list[Any]:
        constants: dict[int, Constant] = {}
        for position, (kind, value, *_) in enumerate(operands):
            if kind is not ExprType.CONSTANT:
                continue
            # The writer's value saves calling a function inside the argument again.
            if isinstance(value, InvalidNumber) or not isinstance(
                arguments[position], ExpressionBase
            ):
                value = value_of(arguments[position])
            is_plain = _survives_as_float(value)
            constants[position] = type(value) if is_plain else Held(value)
            operands[position] = kind, float(value) if is_plain else 0
        key = id(component), tuple(constants.items())
        if key not in self._numbers:
            self._numbers[key] = len(self.forms)
            self.forms.append(CallForm(component, constants))
        return [*operands, (ExprType.CONSTANT, self._numbers[key])]


def _is_constant(operand: Any) -> bool:
    """Pyomo makes a call of only these itself. It writes a string as text with no variables."""
    kind, value, *_ = operand
    is_string = kind is ExprType.GENERAL and value.nl and not value.nl[1]
    return bool(kind is ExprType.CONSTANT or is_string)


def _survives_as_float(value: Any) -> bool:
    try:
        is_finite = isinstance(value, Real) and math.isfinite(value)
    except OverflowError:
        return False
    return bool(is_finite and type(value)(float(value)) == value)
