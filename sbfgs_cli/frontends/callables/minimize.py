"""`sbfgs_cli.minimize`, the front end for plain callables."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult
from scipy.sparse.linalg import LinearOperator

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Iteration, Listener, Result
from sbfgs_cli.core.status import Status
from sbfgs_cli.frontends.callables.building import Gathering
from sbfgs_cli.frontends.callables.fits import Fit
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.hessian_products import is_affordable
from sbfgs_cli.frontends.callables.known import caught
from sbfgs_cli.frontends.callables.limits import exact_hessian, read_bounds, read_constraints
from sbfgs_cli.frontends.callables.losses import Loss
from sbfgs_cli.frontends.in_process import solve_in_process
from sbfgs_cli.output.log import Log
from sbfgs_cli.problem.builder import Ending
from sbfgs_cli.problem.problem import Hints
from sbfgs_cli.simulation.adapters.simulations import Simulation
from sbfgs_cli.simulation.box import real_array

Part = Callable[..., Any] | Mapping[str, Any]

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


def minimize(
    fun: Callable[..., Any] | None,
    x0: ArrayLike,
    args: Any = (),
    method: str | None = None,
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Any = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    simulations: Part | Sequence[Part] = (),
    unknown: Part | Sequence[Part] = (),
    residuals: Part | Sequence[Part] = (),
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    covariance: bool = True,
    x_scale: ArrayLike | None = None,
    **keywords: Any,
) -> OptimizeResult:
    """Minimise fun(x) + Σ unknown(x) + ½ Σ ‖residuals(x)‖², with few calls of what is unknown.

    The arguments that `scipy.optimize.minimize` has too mean the same, and this function can be its
    `method`. docs/python.md has the rest.

    Parameters
    ----------
    fun, jac, hess, hessp
        The known part, which is taken to be cheap. Without `hess`, `hessp` or `simulations`, `fun`
        is one more unknown function. `fun` may be None.
    simulations
        `Simulation`s. Their outputs are appended to x for `fun`, its derivatives and the
        constraints, which are then all taken to be cheap. The result has them as `outputs`.
    unknown
        Costly scalar functions without Hessians: a dictionary or a list of them. The keys are
        `fun`, and optionally `jac` (a callable, or True if `fun` returns both), `args`, and
        `variables`: indices, such that `fun` and `jac` receive `x[variables]`.
    residuals
        Likewise for vector functions, whose `jac` is dense or sparse. J'J is used exactly.
        The result has `residuals`, `covariance` and `standard_errors`.
    loss, f_scale
        A robust loss of the residuals, as in `scipy.optimize.least_squares`.
    covariance
        False saves the calls that the covariance costs where residuals have no `jac`.
    constraints
        A `NonlinearConstraint` with a callable `hess` is known, as a linear one is. Others are not.
    x_scale
        The size of a large change in each variable. By default sbfgs finds that out.
    method, options, **keywords
        The command's keywords, such as `max_evals`, `workers` and `journal`.

    Raises
    ------
    ValueError
        For bad input, and where the start cannot be evaluated.
    """
    settings = _read_options(method, tol, {**(options or {}), **keywords})
    start, fit_loss = _read_start(x0), Loss.of(loss, f_scale)
    n = len(start)
    lower, upper = read_bounds(bounds, n)
    parts = Gathering(start, lower, upper, Budget(settings.max_evals, settings.max_time))
    for name, given in _named("simulations", simulations):
        function = UserFunction.of(name, given, (), n, n_outputs=parts.n_outputs)
        if not function.simulation:
            raise Refusal(f"{name} should be a Simulation: wrap it as Simulation(fun, outputs=...)")
        parts.add_simulation(function)
    width = n + parts.n_outputs
    if fun is not None:
        function = UserFunction.of("fun", _with_jac(fun, jac), args, width)
        hessian = exact_hessian(_with_products(hess, hessp), function)
        if (
            hessian
            and not parts.n_outputs
            and _is_vast(hessian, function, np.clip(start, lower, upper))
        ):
            hessian = None
        parts.add_objective(function, hessian)
    for name, given in _named("unknown", unknown):
        parts.add_unknown(UserFunction.of(name, given, args, n, n_outputs=parts.n_outputs))
    for name, given in _named("residuals", residuals):
        parts.add_residuals(UserFunction.of(name, given, args, n, n_outputs=parts.n_outputs))
    for constraint in read_constraints(constraints, width):
        parts.add_constraint(constraint)
    if fun is None and not (unknown or residuals or parts.constraints):
        raise Refusal("there is nothing to minimise: give fun, unknown or residuals")
    if fit_loss.rho and not residuals:
        raise Refusal("loss applies to residuals, and there are none")

    listeners: list[Listener] = [Log()] if settings.outlev else []
    listeners += [_Callback(callback)] if callback else []
    job = parts.build(settings, Hints(variable_scales=_read_scales(x_scale, n)), fit_loss)
    outputs = np.full(parts.n_outputs, np.nan)
    objection = (
        "" if fun is None and not unknown else "the objective has terms beside the residuals"
    )
    objection = objection if covariance else "covariance=False"
    fit = Fit(n, parts.residuals, fit_loss, settings.noise, objection) if residuals else None

    def conclude(ending: Ending) -> None:
        outputs[:] = ending.point.inputs[n:width]
        if fit:
            fit.conclude(ending)

    result = solve_in_process(replace(job, conclude=conclude), settings, listeners, "minimize")
    if result.status == Status.EVALUATION_ERROR:
        raise Refusal(result.message)
    return _scipy_result(
        result,
        x=result.x,
        jac=result.gradient,
        success=result.status.is_success,
        status=result.status.code,
        message="; ".join([result.message, *(fit.caveats if fit else ())]),
        nit=result.iterations,
        duals=[result.duals[rows] for rows in parts.constraint_rows],
        bound_duals=result.lower_duals + result.upper_duals,
        **({"outputs": outputs} if parts.n_outputs else {}),
        **(fit.fields() if fit else {}),
    )


class _Callback(Listener):
    """As in SciPy, its parameters say whether it wants a result, only x, or both."""

    def __init__(self, callback: Callable[..., Any]) -> None:
        self._callback = callback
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
        so_far = _scipy_result(iteration, x=x.copy(), nit=iteration.number)
        if self._wants_result:
            self._callback(intermediate_result=so_far)
        elif not self._wants_both:
            self._callback(x.copy())
        elif self._callback(x.copy(), so_far):  # the form of trust-constr
            raise StopIteration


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


def _with_jac(fun: Any, jac: Any) -> dict[str, Any]:
    """For jac=True, SciPy hands its method a wrapper with a cache, which threads would share."""
    if type(fun).__name__ == "MemoizeJac" and jac == fun.derivative:
        return {"fun": fun.fun, "jac": True}
    return {"fun": fun, "jac": jac}


def _with_products(hess: Any, hessp: Any) -> Any:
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


def _is_vast(hessian: Callable[..., Any], function: UserFunction, x: Floats) -> bool:
    """Whether it is an operator that stands for a large dense matrix."""
    if len(x) > _ALWAYS_FORMED:
        with suppress(EvaluationError), caught(function.name), np.errstate(all="ignore"):
            given = hessian(x, *function.args)
            return hasattr(given, "matvec") and not is_affordable(given.matvec, len(x))
    return False


def _named(name: str, parts: Part | Sequence[Part]) -> list[tuple[str, Part]]:
    if isinstance(parts, tuple) and any(
        callable(p) and not isinstance(p, Simulation) for p in parts
    ):
        # (u, gradient) would be minimised as two functions.
        raise Refusal(f"give {name} as {{'fun': ..., 'jac': ...}}, or as a list of functions")
    if isinstance(parts, list | tuple):
        return [(f"{name}[{i}]", part) for i, part in enumerate(parts)]
    return [] if parts is None else [(name, parts)]  # type: ignore[list-item]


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
