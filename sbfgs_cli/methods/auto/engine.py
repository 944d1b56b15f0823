"""POUNCE, the interior-point solver to which inner problems with constraints are handed."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.problem.problem import Bounds

_INFEASIBLE = 2  # Ipopt's return code, which POUNCE keeps
_INFINITE = 1e20
# Left on, these start a failed solve again, several times and unseen. The callers choose instead.
_RETRIES = (
    "dual_divergence_retry",
    "feral_increase_quality_retry",
    "feral_infeasibility_scaling_retry",
    "infeasibility_mu_strategy_retry",
    "infeasibility_perturbed_start_retry",
    "mu_strategy_fallback",
)


class FirstOrder(Protocol):
    bounds: Bounds

    @property
    def is_done(self) -> bool: ...

    @property
    def jacobian_entries(self) -> tuple[Ints, Ints]: ...

    def objective(self, x: Floats) -> float: ...

    def gradient(self, x: Floats) -> Floats: ...

    def constraints(self, x: Floats) -> Floats: ...

    def jacobian(self, x: Floats) -> Floats: ...


class Nlp(FirstOrder, Protocol):
    @property
    def hessian_entries(self) -> tuple[Ints, Ints]: ...

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Start:
    x: Floats
    duals: Floats
    bound_duals: Floats


@dataclass(frozen=True, eq=False)
class Answer:
    """Multipliers have AMPL's signs, which are the opposite of Ipopt's."""

    x: Floats
    duals: Floats
    is_infeasible: bool


@cache
def _load_engine() -> Any:
    # Its diagnostics speak of inner problems that the user never sees. It reads this on loading.
    is_quieted = os.environ.setdefault("RUST_LOG", "off ") == "off "
    try:
        import pounce
    except ImportError:
        raise Refusal("constraints need POUNCE: run `pip install pounce-solver`") from None
    finally:
        if is_quieted:
            del os.environ["RUST_LOG"]
    return pounce


def run_engine(program: Nlp, start: Start, options: Mapping[str, Any], seconds: float) -> Answer:
    """Raises what the program raised, unless that was an `EvaluationError`.

    It may refactor a singular matrix for ever, with no callback, so it gets only so many seconds.
    """
    bounds, callbacks = program.bounds, _Callbacks(program)
    x, duals, bound_duals = start.x, start.duals, start.bound_duals
    if np.array_equal(bounds.lower, bounds.upper):  # a warm start would make the engine panic
        return Answer(x, np.zeros(len(duals)), is_infeasible=False)
    sides = (bounds.lower, bounds.upper, bounds.row_lower, bounds.row_upper)
    finite = (np.clip(side, -_INFINITE, _INFINITE) for side in sides)
    problem = _load_engine().Problem(len(x), len(duals), callbacks, *finite)
    ours: dict[str, Any] = {"print_level": 0, "sb": "yes", "hessian_approximation": "exact"}
    ours["max_wall_time"] = seconds
    for name, value in {**ours, **dict.fromkeys(_RETRIES, "no"), **options}.items():
        problem.add_option(name, value)
    multipliers = {}
    if "warm_start_init_point" in options:
        at_lower, at_upper = np.maximum(bound_duals, 0), np.maximum(-bound_duals, 0)
        multipliers = {"lagrange": -duals, "zl": at_lower, "zu": at_upper}
    x, info = problem.solve(x, **multipliers)
    if callbacks.raised:
        raise callbacks.raised
    return Answer(x, -np.nan_to_num(info["mult_g"]), info["status"] == _INFEASIBLE)


def tolerances(tol: float) -> dict[str, Any]:
    """Its own tests are set out of the way, since they are scaled: the callbacks stop it."""
    return {
        "tol": max(1e-4 * tol, 1e-14),
        "dual_inf_tol": 1e-2 * tol,
        "constr_viol_tol": 1e-2 * tol,
        "compl_inf_tol": 1e-4 * tol,
        "bound_relax_factor": 0.0,
    }


def warm_start(error: float) -> dict[str, Any]:
    """Start on the central path at about this distance from a solution."""
    mu = float(np.clip(error / 30, 1e-9, 0.1))
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return {"warm_start_init_point": "yes", "mu_init": mu} | {
        f"warm_start_{p}": min(mu, 1e-2) for p in pushes
    }


class _Callbacks:
    """The interface of cyipopt, which POUNCE shares.

    No exception may cross the engine. NaN makes it shorten its step, until it can be stopped.
    """

    def __init__(self, program: Nlp) -> None:
        self._program = program
        self.raised: BaseException | None = None
        jacobian, hessian = program.jacobian_entries, program.hessian_entries
        self.jacobianstructure, self.hessianstructure = (lambda: jacobian), (lambda: hessian)
        self.objective = self._guard(program.objective, ())
        self.gradient = self._guard(program.gradient, program.bounds.lower.shape)
        self.constraints = self._guard(program.constraints, program.bounds.row_lower.shape)
        self.jacobian = self._guard(program.jacobian, jacobian[0].shape)
        self.hessian = self._guard(program.hessian, hessian[0].shape)

    def intermediate(self, *_: Any, **__: Any) -> bool:
        return self.raised is None and not self._program.is_done

    def _guard(self, function: Callable[..., Any], shape: tuple[int, ...]) -> Callable[..., Any]:
        def guarded(*arguments: Any) -> Any:
            try:
                if self.raised is None:
                    return function(*arguments)
            except EvaluationError:
                pass
            except BaseException as error:
                self.raised = error
            return np.full(shape, np.nan)[()]

        return guarded
