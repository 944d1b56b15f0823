"""SciPy's forms of options, derivatives, callbacks and results."""

import inspect
import math
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.core.naming import listed
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Iteration, Listener, Result
from sbfgs_cli.core.table import RunTable
from sbfgs_cli.differences.hessian_products import is_affordable
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.known import caught
from sbfgs_cli.frontends.callables.layout import Layout
from sbfgs_cli.simulation.box import real_array

_SCIPY_OPTIONS = {
    "maxiter": "max_iter",
    **dict.fromkeys(("maxfun", "maxfev", "max_nfev"), "max_evals"),
    "gtol": "tol",
    **dict.fromkeys(("disp", "verbose"), "outlev"),
}
_ALWAYS_FORMED = 1000  # variables, up to which even a dense Hessian is formed from its products
_NEEDS_ALGEBRA = (
    "suffix_file",
    "objno",
    "least_squares",
    "hessian_approximation",
    "obj_scaling_factor",
)


class _Result(OptimizeResult):
    def __repr__(self) -> str:
        """The table of runs would hide all else, and a fit's summary would repeat it."""
        shown = OptimizeResult()
        shown.update(self)
        if isinstance(table := self.get("runs"), RunTable):
            shown["runs"] = f"{len(table.runs)} rows of {listed([*table])}"
        shown.pop("summary", None)
        return repr(shown)


class Callback(Listener):
    """As in SciPy, its parameters say whether it wants a result, only x, or both."""

    def __init__(self, callback: Callable[..., Any], layout: Layout) -> None:
        self._callback, self._layout = callback, layout
        try:
            parameters = [*inspect.signature(callback).parameters.values()]
        except (TypeError, ValueError):
            parameters = []
        self._wants_result = [p.name for p in parameters] == ["intermediate_result"]
        places = [p for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD]
        self._wants_both = sum(p.default is p.empty for p in places) == 2

    def iterated(self, iteration: Iteration, x: Floats) -> None:
        if not iteration.number:
            return
        shown = self._layout.of_variables(x)
        so_far = scipy_result(iteration, x=shown.copy(), nit=iteration.number)
        if self._wants_result:
            self._callback(intermediate_result=so_far)
        elif not self._wants_both:
            self._callback(shown.copy())
        elif self._callback(shown.copy(), so_far):  # the form of trust-constr
            raise StopIteration


def scipy_result(record: Iteration | Result, **fields: Any) -> OptimizeResult:
    measures = {
        "fun": record.objective,
        "nfev": record.evaluations,
        "unknown_evaluations": record.unknown_evaluations,
        "optimality": record.optimality,
        "maxcv": record.infeasibility,
    }
    result = _Result()
    result.update(fields | measures)
    return result


def read_options(method: str | None, tol: float | None, options: Mapping[str, Any]) -> Options:
    given = [(_SCIPY_OPTIONS.get(name, name), value) for name, value in options.items()]
    given = [(name, value) for name, value in given if value is not None]
    for place, (name, value) in enumerate(given):
        if name in ("max_iter", "max_evals") and value == math.inf:
            given[place] = name, sys.maxsize
    settings = Options.parse([("outlev", 0), ("method", method), ("tol", tol), *given])
    for name in _NEEDS_ALGEBRA:
        if getattr(settings, name) is not getattr(Options(), name):
            raise Refusal(f"the option {name} is for .nl and Pyomo models, not for minimize")
    return settings


def with_jac(fun: Any, jac: Any) -> dict[str, Any]:
    """For jac=True, SciPy hands its method a wrapper with a cache, which threads would share."""
    if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
        return {"fun": fun.fun, "jac": True}
    return {"fun": fun, "jac": jac}


def with_products(hess: Any, hessp: Any) -> Any:
    """As in SciPy, `hessp` serves only where there is no `hess`."""
    if hess is not None or hessp is None:
        return hess
    if not callable(hessp):
        raise Refusal("hessp should be a callable or None")

    def operator(x: Floats, *args: Any) -> Any:
        def product(vector: Floats) -> Floats:
            return real_array(hessp(x.copy(), vector.copy(), *args), len(x), "the result of hessp")

        return LinearOperator((len(x), len(x)), product, dtype=np.float64)

    return operator


def is_vast(hessian: Callable[..., Any], function: UserFunction, x: Floats) -> bool:
    """Whether it is an operator that stands for a large dense matrix."""
    if len(x) > _ALWAYS_FORMED:
        with suppress(EvaluationError), caught(function.name), np.errstate(all="ignore"):
            given = hessian(x, *function.args)
            return hasattr(given, "matvec") and not is_affordable(given.matvec, len(x))
    return False
