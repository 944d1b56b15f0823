"""SciPy's ways of stating bounds and constraints."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.layout import Layout
from sbfgs_cli.simulation.adapters.vectors import Matrix

_UPPER_OF_TYPE = {"eq": 0.0, "ineq": np.inf}


@dataclass(frozen=True, eq=False)
class Constraint:
    """lower <= body <= upper. The sides are as given: their length is not known yet."""

    name: str
    body: UserFunction | Matrix
    lower: Any
    upper: Any
    hessian: Callable[[Floats, Floats], Matrix] | None = None
    is_kept: Any = False  # SciPy's keep_feasible


def read_bounds(bounds: Any, layout: Layout) -> tuple[Floats, Floats]:
    bounds, n = layout.per_variable(bounds, "bounds", (None, None)), layout.n
    if bounds is None:
        return read_sides("bounds", -np.inf, np.inf, n)
    if isinstance(bounds, Bounds):
        return read_sides("bounds", bounds.lb, bounds.ub, n)
    try:
        pairs = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in bounds]
    except (TypeError, ValueError):
        raise Refusal("bounds should be a Bounds, or a (lower, upper) for each variable") from None
    return read_sides("bounds", [a for a, _ in pairs], [b for _, b in pairs], n)


def read_sides(name: str, lower: Any, upper: Any, size: int) -> tuple[Floats, Floats]:
    try:
        low, high = (
            np.broadcast_to(np.ravel(s).astype(float), size).copy() for s in (lower, upper)
        )
    except (TypeError, ValueError):
        raise Refusal(f"{name}: each side should be one number, or {size}") from None
    if not ((low < np.inf) & (high > -np.inf)).all():
        raise Refusal(f"{name}: a side is NaN, or an infinity that no number meets")
    return low, high


def read_constraints(constraints: Any, layout: Layout) -> Iterator[Constraint]:
    is_one = isinstance(constraints, Mapping) or not isinstance(constraints, Iterable)
    for index, given in enumerate(
        () if constraints is None else [constraints] if is_one else constraints
    ):
        name = f"constraints[{index}]"
        if isinstance(given, LinearConstraint):
            yield Constraint(name, given.A, given.lb, given.ub, is_kept=given.keep_feasible)
        elif np.any(getattr(given, "keep_feasible", False)):
            raise Refusal(f"{name}: keep_feasible is supported only for a LinearConstraint")
        elif isinstance(given, NonlinearConstraint):
            function = UserFunction.of(
                name, {"fun": given.fun, "jac": given.jac}, (), layout, sees_outputs=True
            )
            yield Constraint(
                name, function, given.lb, given.ub, exact_hessian(given.hess, function)
            )
        elif isinstance(given, Mapping) and str(given.get("type")).lower() in _UPPER_OF_TYPE:
            given = {**given, "args": tuple(given.get("args", ()))}
            function = UserFunction.of(name, given, (), layout, ("type",), sees_outputs=True)
            yield Constraint(name, function, 0.0, _UPPER_OF_TYPE[given["type"].lower()])
        else:
            raise Refusal(
                f"{name} should be a LinearConstraint, a NonlinearConstraint, "
                "or a dictionary whose 'type' is 'eq' or 'ineq'"
            )


def exact_hessian(hess: Any, function: UserFunction) -> Callable[..., Matrix] | None:
    """None where SciPy would approximate it: for None, a scheme's name or an update strategy."""
    if not callable(hess):
        if hess is None or isinstance(hess, str) or hasattr(hess, "get_matrix"):
            return None
        raise Refusal(f"the hess of {function.name} should be a callable or None")
    if function.simulation:
        raise Refusal(f"{function.name} is a Simulation, which takes no hess")
    return function.taking_its_names(hess)
