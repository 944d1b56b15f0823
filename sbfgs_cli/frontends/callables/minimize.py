"""`sbfgs_cli.minimize`, the front end for plain callables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.result import Listener
from sbfgs_cli.core.status import Status
from sbfgs_cli.core.terminal import say
from sbfgs_cli.frontends.callables.building import Gathering
from sbfgs_cli.frontends.callables.fits import Fit, Settings
from sbfgs_cli.frontends.callables.functions import UserFunction
from sbfgs_cli.frontends.callables.layout import Layout, read_scales
from sbfgs_cli.frontends.callables.limits import exact_hessian, read_bounds, read_constraints
from sbfgs_cli.frontends.callables.losses import Loss
from sbfgs_cli.frontends.callables.residual_function import ResidualFunction
from sbfgs_cli.frontends.callables.scipy_forms import (
    Callback,
    is_vast,
    read_options,
    scipy_result,
    with_jac,
    with_products,
)
from sbfgs_cli.frontends.in_process import solve_in_process
from sbfgs_cli.output.log import Log
from sbfgs_cli.problem.builder import Ending
from sbfgs_cli.problem.problem import Hints
from sbfgs_cli.simulation.adapters.declaration import Declaration

Part = Callable[..., Any] | Mapping[str, Any]


def minimize(
    fun: Callable[..., Any] | None,
    x0: ArrayLike | Mapping[str, float],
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
    absolute_sigma: bool = False,
    nan_policy: str = "raise",
    x_scale: ArrayLike | Mapping[str, float] | None = None,
    **keywords: Any,
) -> OptimizeResult:
    """Minimise fun(x) + Σ unknown(x) + ½ Σ ‖residuals(x)‖², with few calls of what is unknown.

    The arguments that `scipy.optimize.minimize` has too mean the same, and this function can be its
    `method`.

    Parameters
    ----------
    x0
        The start. If it is a dictionary, everything goes by its names: the functions' argument,
        their derivatives, `bounds`, `x_scale`, `variables` and the result.
    fun, jac, hess, hessp
        The objective. With `hess`, `hessp` or `simulations` it is taken to be cheap, and is called
        often. Without them it is taken to be a slow simulation itself. `fun` may be None.
    simulations
        `Simulation`s. Their outputs are appended to x for `fun`, its derivatives and the
        constraints, which are then all taken to be cheap. The result has them as `outputs`.
    unknown
        Costly scalar functions without Hessians: a dictionary or a list of them. The keys are
        `fun`, and optionally `jac` (a callable, or True if `fun` returns both), `args`, and
        `variables`: indices, such that `fun` and `jac` receive `x[variables]`.
    residuals
        Likewise for vector functions, whose `jac` is dense or sparse. J'J is used exactly.
        One that takes the simulations' outputs is cheap; with names, it sees them by default.
        The result has `residuals`, `covariance`, `standard_errors` and a `summary` to print.
        Both parts of complex residuals count.
    loss, f_scale
        A robust loss of the residuals, as in `scipy.optimize.least_squares`.
    covariance
        False saves the calls that the covariance costs where residuals have no `jac`.
    absolute_sigma
        True if the residuals are already divided by their known errors. As in `curve_fit`, the
        covariance is then not rescaled by their scatter.
    nan_policy
        "omit" leaves out the residuals that are NaN or masked at the start, as gaps in the data.
    bounds
        SciPy's `Bounds`, or a pair for each variable. No function is called outside them.
    callback
        `callback(x)` or `callback(intermediate_result)`, after each iteration. It may raise
        `StopIteration`.
    constraints
        SciPy's forms. A `NonlinearConstraint` with a callable `hess` is cheap, as a linear one
        is. So are all others if there are `simulations`.
    x_scale
        The size of a large change in each variable. By default sbfgs finds that out.
    method, options, **keywords
        The command's keywords, such as `max_evals`, `workers`, `runs` and `journal`.

    Raises
    ------
    ValueError
        For bad input, and where the start cannot be evaluated.
    """
    settings = read_options(method, tol, {**(options or {}), **keywords})
    layout, fit_loss = Layout(x0), Loss.of(loss, f_scale)
    _check_fit(bool(residuals), fit_loss, absolute_sigma, nan_policy)
    notes: list[str] = []
    if fun is None:
        residuals, notes = _with_jac(residuals, jac, hess or hessp)
    lower, upper = read_bounds(bounds, layout)
    parts = Gathering(layout, lower, upper, Budget(settings.max_evals, settings.max_time))
    for name, given in _named("simulations", simulations):
        renamed = given.get("outputs") if isinstance(given, Mapping) else None
        parts.add_simulation(UserFunction.of(name, given, (), layout, ("outputs",)), renamed)
    has_outputs = layout.width > layout.n
    if fun is not None:
        function = UserFunction.of("fun", with_jac(fun, jac), args, layout, sees_outputs=True)
        hessian = exact_hessian(with_products(hess, hessp), function)
        start = np.clip(layout.start, lower, upper)
        is_formed = hessian and (has_outputs or not is_vast(hessian, function, start))
        parts.add_objective(function, hessian if is_formed else None)
    for name, given in _named("unknown", unknown):
        parts.add_unknown(UserFunction.of(name, given, args, layout))
    for name, given in _named("residuals", residuals):
        sees_outputs = bool(layout.names) and not _is_simulation(given)
        function = UserFunction.of(name, given, args, layout, sees_outputs=sees_outputs)
        parts.add_residuals(ResidualFunction.around(function, nan_policy == "omit"))
    for constraint in read_constraints(constraints, layout):
        parts.add_constraint(constraint)
    if fun is None and not (unknown or residuals or parts.constraints):
        raise Refusal("there is nothing to minimise: give fun, unknown or residuals")

    listeners: list[Listener] = [Log(names=layout.names)] if settings.outlev else []
    listeners += [Callback(callback, layout)] if callback else []
    job = parts.build(settings, Hints(variable_scales=read_scales(x_scale, layout)), fit_loss)
    z = np.full(layout.width, np.nan)
    objection = _objection_to_covariance(covariance, fun is not None or bool(unknown))
    fit = (
        Fit(layout, parts.residuals, Settings(fit_loss, settings.noise, absolute_sigma, objection))
        if residuals
        else None
    )
    job = replace(job, first_notes=fit.gap_notes) if fit else job

    def conclude(ending: Ending) -> None:
        z[:] = ending.point.inputs[: layout.width]
        if fit:
            fit.conclude(ending)

    result = solve_in_process(
        replace(job, conclude=conclude, notes=[*job.notes, *notes]), settings, listeners, "minimize"
    )
    if result.status == Status.EVALUATION_ERROR:
        raise Refusal(result.message)
    for line in ["", *fit.summary(result.x).splitlines()] if fit and settings.outlev else ():
        say(line)
    return scipy_result(
        result,
        x=layout.of_variables(result.x),
        jac=layout.of_variables(result.gradient),
        success=result.status.is_success,
        status=result.status.code,
        message="; ".join([result.message, *(fit.caveats if fit else ())]),
        evidence=asdict(result.evidence) if result.evidence else None,
        nit=result.iterations,
        rounds=result.rounds,
        duals=[result.duals[rows] for rows in parts.constraint_rows],
        bound_duals=layout.of_variables(result.lower_duals + result.upper_duals),
        runs=result.runs,
        **({"outputs": layout.of_outputs(z)} if has_outputs else {}),
        **(fit.fields(result.x) if fit else {}),
    )


def _check_fit(has_residuals: bool, loss: Loss, absolute_sigma: bool, nan_policy: str) -> None:
    if nan_policy not in ("raise", "omit", None):
        raise Refusal(f"nan_policy should be 'raise' or 'omit': {nan_policy!r:.60}")
    given = {"loss": loss.rho, "absolute_sigma": absolute_sigma, "nan_policy": nan_policy == "omit"}
    if not has_residuals and (used := [name for name, value in given.items() if value]):
        raise Refusal(f"{used[0]} applies to residuals, and there are none")


def _with_jac(residuals: Any, jac: Any, hess: Any) -> tuple[Any, list[str]]:
    """Without `fun`, a `jac` is that of the residuals, as in `least_squares`. Else it is noted."""
    notes = ["Warning: hess is not used, since fun is None."] * callable(hess)
    if not (callable(jac) or jac is True):
        return residuals, notes
    [given] = residuals if isinstance(residuals, list) and len(residuals) == 1 else [residuals]
    given = {"fun": given} if callable(given) else given
    if isinstance(given, Mapping) and not (given.get("jac") or _is_simulation(given)):
        return {**given, "jac": jac}, notes
    advice = "give each function its own, as {'fun': ..., 'jac': ...}"
    return residuals, [*notes, f"Warning: jac is not used, since fun is None; {advice}."]


def _is_simulation(part: Part) -> bool:
    return isinstance(part.get("fun") if isinstance(part, Mapping) else part, Declaration)


def _objection_to_covariance(is_wanted: bool, has_other_terms: bool) -> str:
    if not is_wanted:
        return "covariance=False"
    return "the objective has terms beside the residuals" if has_other_terms else ""


def _named(name: str, parts: Part | Sequence[Part]) -> list[tuple[str, Part]]:
    if isinstance(parts, tuple) and any(
        callable(p) and not isinstance(p, Declaration) for p in parts
    ):
        # (u, gradient) would be minimised as two functions.
        raise Refusal(f"give {name} as {{'fun': ..., 'jac': ...}}, or as a list of functions")
    if isinstance(parts, list | tuple):
        return [(f"{name}[{i}]", part) for i, part in enumerate(parts)]
    return [] if parts is None else [(name, parts)]  # type: ignore[list-item]
