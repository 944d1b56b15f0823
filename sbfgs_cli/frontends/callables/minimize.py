"""`sbfgs_cli.minimize`, the front end for plain callables."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Iteration, Listener, Result
from sbfgs_cli.core.status import Status
from sbfgs_cli.frontends.callables.building import Gathering
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.limits import exact_hessian, read_bounds, read_constraints
from sbfgs_cli.frontends.in_process import solve_in_process
from sbfgs_cli.output.log import Log
from sbfgs_cli.problem.problem import Hints

Part = Callable[..., Any] | Mapping[str, Any]

_SCIPY_OPTIONS = {"maxiter": "max_iter", "maxfun": "max_evals", "gtol": "tol", "disp": "outlev"}
_NEEDS_ALGEBRA = (
    "suffix_file",
    "objno",
    "least_squares",
    "hessian_approximation",
    "obj_scaling_factor",
)


def minimize(
    fun: Callable[..., Any] | None,
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Any = None,
    *,
    unknown: Part | Sequence[Part] = (),
    residuals: Part | Sequence[Part] = (),
    bounds: Any = None,
    constraints: Any = (),
    x_scale: ArrayLike | None = None,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimise fun(x) + Σ unknown(x) + ½ Σ ‖residuals(x)‖², with few calls of what is unknown.

    The arguments that `scipy.optimize.minimize` has too mean the same. docs/python.md has the rest.

    Parameters
    ----------
    fun, jac, hess
        The known part, which is taken to be cheap; `hess` returns an array or a sparse matrix.
        Without `hess`, `fun` is one more unknown function. `fun` may be None.
    unknown
        Costly scalar functions without Hessians: a dictionary or a list of them. The keys are
        `fun`, and optionally `jac` (a callable, or True if `fun` returns both), `args`, and
        `variables`: indices, such that `fun` and `jac` receive `x[variables]`.
    residuals
        Likewise for vector functions, whose `jac` is dense or sparse. J'J is used exactly.
    constraints
        A `NonlinearConstraint` with a callable `hess` is known, as a linear one is. Others are not.
    x_scale
        The size of a large change in each variable. By default sbfgs finds that out.
    method, options
        The command's keywords, such as `max_evals`, `workers` and `journal`.

    Raises
    ------
    ValueError
        For bad input, and where the start cannot be evaluated.
    """
    settings = _read_options(method, tol, options or {})
    start = _read_start(x0)
    n = len(start)
    parts = Gathering(start, *read_bounds(bounds, n), Budget(settings.max_evals, settings.max_time))
    if fun is not None:
        function = UserFunction.of("fun", {"fun": fun, "jac": jac}, args, n)
        if hessian := exact_hessian(hess, function):
            parts.add_known(function, hessian)
        else:
            parts.add_unknown(function)
    for function in _read_parts("unknown", unknown, args, n):
        parts.add_unknown(function)
    for function in _read_parts("residuals", residuals, args, n):
        parts.add_residuals(function)
    for constraint in read_constraints(constraints, n):
        parts.add_constraint(constraint)
    if fun is None and not (unknown or residuals or parts.constraints):
        raise Refusal("there is nothing to minimise: give fun, unknown or residuals")

    listeners: list[Listener] = [Log()] if settings.outlev else []
    listeners += [_Callback(callback)] if callback else []
    job = parts.build(settings, Hints(variable_scales=_read_scales(x_scale, n)))
    result = solve_in_process(job, settings, listeners, "minimize")
    if result.status == Status.EVALUATION_ERROR:
        raise Refusal(result.message)
    return _scipy_result(
        result,
        x=result.x,
        jac=result.gradient,
        success=result.status.is_success,
        status=result.status.code,
        message=result.message,
        nit=result.iterations,
        duals=[result.duals[rows] for rows in parts.constraint_rows],
        bound_duals=result.lower_duals + result.upper_duals,
    )


class _Callback(Listener):
    """As in SciPy, the name of its one parameter says whether it wants a result or only x."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        self._callback = callback
        try:
            self._wants_result = [*inspect.signature(callback).parameters] == [
                "intermediate_result"
            ]
        except (TypeError, ValueError):
            self._wants_result = False

    def iterated(self, iteration: Iteration, x: Floats) -> None:
        if not iteration.number:
            return
        if not self._wants_result:
            self._callback(x.copy())
            return
        so_far = _scipy_result(iteration, x=x.copy(), nit=iteration.number)
        self._callback(intermediate_result=so_far)


def _read_options(method: str | None, tol: float | None, options: Mapping[str, Any]) -> Options:
    given = [(_SCIPY_OPTIONS.get(name, name), value) for name, value in options.items()]
    given = [(name, value) for name, value in given if value is not None]
    settings = Options.parse([("outlev", 0), ("method", method), ("tol", tol), *given])
    for name in _NEEDS_ALGEBRA:
        if getattr(settings, name) is not getattr(Options(), name):
            raise Refusal(f"the option {name} is for .nl and Pyomo models, not for minimize")
    return settings


def _read_start(x0: ArrayLike) -> Floats:
    start = np.atleast_1d(x0)
    if start.ndim != 1 or not start.size or start.dtype.kind not in "fiub":
        raise Refusal("x0 should be a vector of real numbers")
    if not np.isfinite(start).all():
        raise Refusal("x0 should be finite")
    return start.astype(np.float64)


def _read_scales(x_scale: ArrayLike | None, n: int) -> Floats | None:
    if x_scale is None:
        return None
    with suppress(TypeError, ValueError):
        scales = np.broadcast_to(np.asarray(x_scale, np.float64), n).copy()
        if (np.isfinite(scales) & (scales > 0)).all():
            return scales
    raise Refusal(f"x_scale should be one positive number, or {n}")


def _read_parts(name: str, parts: Part | Sequence[Part], args: Any, n: int) -> list[UserFunction]:
    if isinstance(parts, tuple) and any(map(callable, parts)):
        # (u, gradient) would be minimised as two functions.
        raise Refusal(f"give {name} as {{'fun': ..., 'jac': ...}}, or as a list of functions")
    if isinstance(parts, list | tuple):
        return [UserFunction.of(f"{name}[{i}]", part, args, n) for i, part in enumerate(parts)]
    return [] if parts is None else [UserFunction.of(name, parts, args, n)]


def _scipy_result(record: Iteration | Result, **fields: Any) -> OptimizeResult:
    measures = {
        "fun": record.objective,
        "nfev": record.evaluations,
        "unknown_evaluations": record.unknown_evaluations,
        "optimality": record.optimality,
        "maxcv": record.infeasibility,
    }
    result = OptimizeResult()
    result.update(fields | measures)
    return result
