"""POUNCE, the interior-point solver to which subproblems with constraints are handed."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import EvaluationError, Refusal
from sbfgs_cli.problem.problem import Bounds

# Ipopt's return codes, which POUNCE keeps.
_INFEASIBLE = 2
_CONVERGED = 0, 1, 3, 6  # solved; acceptable; steps too small; a square problem's feasible point
_RESTORING = 1  # the phase, as the callback is told it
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
_FIXED = {
    "print_level": 0,
    "sb": "yes",
    "hessian_approximation": "exact",
    "bound_relax_factor": 0.0,
} | dict.fromkeys(_RETRIES, "no")


@dataclass(frozen=True, eq=False)
class Units:
    """POUNCE sees (x - origin) / variables, (c - row_origin) / rows, and f / objective."""

    origin: Floats
    variables: Floats
    row_origin: Floats
    rows: Floats
    objective: float

    def extended(self, variables: Floats, rows: Floats) -> "Units":
        return Units(
            np.append(self.origin, 0 * variables),
            np.append(self.variables, variables),
            np.append(self.row_origin, 0 * rows),
            np.append(self.rows, rows),
            self.objective,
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


@dataclass(frozen=True)
class LineSearch:
    """How POUNCE came to its latest iterate."""

    shift: float | None = None  # that it added to the Hessian; None if that is not known
    step_length: float | None = None
    trials: int = 0


Watch = Callable[[LineSearch], None]


@dataclass(frozen=True, eq=False)
class Answer:
    """Multipliers have AMPL's signs, which are the opposite of Ipopt's."""

    x: Floats
    duals: Floats
    is_infeasible: bool
    has_converged: bool = False


@cache
def _load_pounce() -> Any:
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


def run_pounce(
    program: Nlp, start: Start, units: Units, options: Mapping[str, Any], watch: Watch | None
) -> Answer:
    """Raises what the program raised, unless that was an `EvaluationError`."""
    bounds, callbacks = program.bounds, _Callbacks(program, units, watch)
    if np.array_equal(bounds.lower, bounds.upper):  # a warm start would make POUNCE panic
        return Answer(start.x, np.zeros(len(start.duals)), is_infeasible=False)
    sides = [(side - units.origin) / units.variables for side in (bounds.lower, bounds.upper)]
    sides += [
        (side - callbacks.row_origin) / units.rows for side in (bounds.row_lower, bounds.row_upper)
    ]
    finite = (np.clip(side, -_INFINITE, _INFINITE) for side in sides)
    problem = _load_pounce().Problem(len(start.x), len(start.duals), callbacks, *finite)
    for name, value in {**_FIXED, **options}.items():
        problem.add_option(name, value)
    multipliers = {}
    if "warm_start_init_point" in options:
        at_bounds = start.bound_duals * units.variables / units.objective
        multipliers = {"zl": np.maximum(at_bounds, 0), "zu": np.maximum(-at_bounds, 0)}
        multipliers["lagrange"] = -start.duals * units.rows / units.objective
    t, info = problem.solve((start.x - units.origin) / units.variables, **multipliers)
    if callbacks.raised:
        raise callbacks.raised
    duals = -np.nan_to_num(info["mult_g"]) * units.objective / units.rows
    x, status = units.origin + units.variables * t, info["status"]
    return Answer(x, duals, status == _INFEASIBLE, status in _CONVERGED)


def tolerances(least: float) -> dict[str, Any]:
    """Its own tests are set out of the way: the program says when it is done."""
    return dict.fromkeys(("tol", "dual_inf_tol", "constr_viol_tol", "compl_inf_tol"), float(least))


def warm_start(error: float, most_push: float = 1e-2) -> dict[str, Any]:
    """Start on the central path at about this scaled distance from a solution."""
    mu = float(np.clip(error / 30, 1e-9, 0.1))
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return {"warm_start_init_point": "yes", "mu_init": mu} | {
        f"warm_start_{push}": min(mu, most_push) for push in pushes
    }


class _Callbacks:
    """The scaled program, in the interface of cyipopt, which POUNCE shares.

    No exception may cross POUNCE. NaN makes it shorten its step, until it can be stopped.
    """

    def __init__(self, program: Nlp, units: Units, watch: Watch | None) -> None:
        self._program, self._units, self._watch, bounds = program, units, watch, program.bounds
        self.raised: BaseException | None = None
        self.row_origin = np.where(
            bounds.row_lower == bounds.row_upper, bounds.row_lower, units.row_origin
        )
        jacobian, hessian = program.jacobian_entries, program.hessian_entries
        self.jacobianstructure, self.hessianstructure = (lambda: jacobian), (lambda: hessian)
        scales, rows, objective = units.variables, units.rows, units.objective
        self.objective = self._scaled(program.objective, np.array(1 / objective))
        self.gradient = self._scaled(program.gradient, scales / objective)
        self.constraints = self._scaled(
            lambda x: program.constraints(x) - self.row_origin, 1 / rows
        )
        self.jacobian = self._scaled(program.jacobian, scales[jacobian[1]] / rows[jacobian[0]])
        self.hessian = self._scaled(
            lambda x, multipliers, weight: program.hessian(
                x, multipliers * objective / rows, weight
            ),
            scales[hessian[0]] * scales[hessian[1]] / objective,
        )

    def intermediate(self, **line: Any) -> bool:
        if self._watch and line["iter_count"]:
            shift = None if line["alg_mod"] == _RESTORING else line["regularization_size"]
            self._watch(LineSearch(shift, line["alpha_pr"], line["ls_trials"]))
        return self.raised is None and not self._program.is_done

    def _scaled(self, function: Callable[..., Any], factors: Floats) -> Callable[..., Any]:
        def guarded(t: Floats, *others: Any) -> Any:
            try:
                if self.raised is None:
                    return factors * function(
                        self._units.origin + self._units.variables * t, *others
                    )
            except EvaluationError:
                pass
            except BaseException as error:
                self.raised = error
            return factors * np.nan

        return guarded
