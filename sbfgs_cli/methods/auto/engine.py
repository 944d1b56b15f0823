"""POUNCE, the interior-point solver to which inner problems with constraints are handed."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from sbfgs_cli.arrays import Floats
from sbfgs_cli.errors import Refusal
from sbfgs_cli.problem.problem import Bounds

_INFEASIBLE, _DIVERGING = 2, 4  # Ipopt's return codes, which POUNCE keeps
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


@dataclass(frozen=True, eq=False)
class Answer:
    """Multipliers have AMPL's signs, which are the opposite of Ipopt's."""

    x: Floats
    duals: Floats
    is_infeasible: bool
    is_diverging: bool


@cache
def load_engine() -> Any:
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


def run_engine(
    callbacks: object,
    bounds: Bounds,
    x: Floats,
    duals: Floats,
    bound_duals: Floats,
    options: Mapping[str, Any],
) -> Answer:
    sides = (bounds.lower, bounds.upper, bounds.row_lower, bounds.row_upper)
    finite = (np.clip(side, -_INFINITE, _INFINITE) for side in sides)
    problem = load_engine().Problem(len(x), len(duals), callbacks, *finite)
    for name, value in {
        "print_level": 0,
        "sb": "yes",
        **dict.fromkeys(_RETRIES, "no"),
        **options,
    }.items():
        problem.add_option(name, value)
    multipliers = {}
    if "warm_start_init_point" in options:
        at_lower, at_upper = np.maximum(bound_duals, 0), np.maximum(-bound_duals, 0)
        multipliers = {"lagrange": -duals, "zl": at_lower, "zu": at_upper}
    x, info = problem.solve(x, **multipliers)
    return Answer(
        x,
        -np.nan_to_num(info["mult_g"]),
        info["status"] == _INFEASIBLE,
        info["status"] == _DIVERGING,
    )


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
    mu = float(np.clip(1e-3 * error, 1e-9, 1e-3))
    pushes = ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac", "mult_bound_push")
    return {"warm_start_init_point": "yes", "mu_init": mu} | {f"warm_start_{p}": mu for p in pushes}
