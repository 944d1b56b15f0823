"""Letting Pyomo evaluate a callback whose derivatives are arrays, as a simulation's often are.

Pyomo appends to the gradient and the Hessian that it gets, even where it wants only the value.
That fails for an array or a tuple, and damages a list that the callback keeps.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from pyomo.core.base.external import PythonCallbackFunction

from sbfgs_cli.pyomo_plugin.releases import using_insides


def accept_arrays() -> None:
    """For all callbacks, since a model is also evaluated before a solve, and in its clones."""
    evaluate = PythonCallbackFunction._evaluate

    def evaluate_on_lists(component: Any, *arguments: Any) -> Any:
        with using_insides():
            number, function = component._fcn_id, component._fcn
            fgh, gradient, hessian = component._fgh, component._grad, component._hess
        view = SimpleNamespace(
            name=component.name,
            _fcn_id=number,
            _fcn=function,
            _fgh=_followed_by(fgh, lambda result: (result[0], *map(_listed, result[1:]))),
            _grad=_followed_by(gradient, _listed),
            _hess=_followed_by(hessian, _listed),
        )
        return evaluate(view, *arguments)

    PythonCallbackFunction._evaluate = evaluate_on_lists


def _followed_by(function: Callable[..., Any] | None, then: Callable[[Any], Any]) -> Any:
    return None if function is None else lambda *arguments: then(function(*arguments))


def _listed(derivatives: Any) -> list[Any] | None:
    return None if derivatives is None else np.ravel(np.asarray(derivatives, object)).tolist()
