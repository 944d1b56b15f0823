"""Ipopt's options as keywords: those that mean something to us, and all others by their names."""

import math
from dataclasses import replace

from sbfgs_cli.core.ipopt.registry import registry
from sbfgs_cli.core.keywords import (
    FILE,
    SECONDS,
    TOLERANCE,
    YES_OR_NO,
    Keyword,
    Kind,
    one_of,
    real,
    whole,
)

RESTORATION = "resto."  # before a name, it limits the option to the restoration phase
PRINT_LEVEL = whole(0, 12)

_LEVEL_OF_ITERATIONS = 5  # the print level from which Ipopt shows its iterations
_FOR_FILE = "of_"  # Pyomo's prefix for an option that it would put in Ipopt's options file
_FACTOR = real("X", "a number", lambda number: not math.isnan(number))
_FROM_ZERO = real("X", "a number from 0", lambda number: number >= 0)
_SCALINGS = one_of("none", "user-scaling", "gradient-based", "equilibration-based")
_HESSIANS = one_of("exact", "limited-memory")
_CHECKS = one_of("none", "first-order", "second-order", "only-second-order")


def _mapped(name: str, kind: Kind, meaning: str, alias_of: str = "") -> tuple[str, Keyword]:
    return name, Keyword(name, None, kind, meaning, alias_of)


MAPPED = dict(
    [
        _mapped("maxit", whole(0), "`max_iter`", "max_iter"),
        _mapped("max_wall_time", SECONDS, "`max_time`; the least of the time limits holds"),
        _mapped("max_cpu_time", SECONDS, "the same, so it counts wall-clock time"),
        _mapped("dual_inf_tol", TOLERANCE, "lowers `tol` to this"),
        _mapped("compl_inf_tol", TOLERANCE, "lowers `tol` to this"),
        _mapped(
            "constr_viol_tol",
            TOLERANCE,
            "success also needs the violation, unscaled, to be at most this",
            "feasibility_tol",
        ),
        _mapped("acceptable_tol", TOLERANCE, "the optimality and violation of an acceptable point"),
        _mapped("acceptable_dual_inf_tol", TOLERANCE, "lowers its optimality to this"),
        _mapped("acceptable_compl_inf_tol", TOLERANCE, "lowers its optimality to this"),
        _mapped("acceptable_constr_viol_tol", TOLERANCE, "lowers its violation to this"),
        _mapped("acceptable_obj_change_tol", _FROM_ZERO, "limits its objective's relative change"),
        _mapped("acceptable_iter", whole(0), "so many acceptable points in a row end the solve"),
        _mapped(
            "hessian_approximation",
            _HESSIANS.then(lambda kind: None if kind == "exact" else kind),
            "`limited-memory` makes all nonlinear algebra unknown",
        ),
        _mapped("limited_memory_max_history", whole(0), "with `limited-memory`, `memory`"),
        _mapped(
            "nlp_scaling_method",
            _SCALINGS,
            "as in Ipopt for a direct run; the search uses `scaling_factor` unless this is `none`",
            "scaling_method",
        ),
        _mapped(
            "obj_scaling_factor",
            _FACTOR,
            "multiplies the objective's `scaling_factor`; a negative one reverses its sense",
        ),
        _mapped(
            "warm_start_init_point",
            YES_OR_NO,
            "`no` ignores the model's multipliers, which are otherwise used",
            "uses_multipliers",
        ),
        _mapped(
            "derivative_test",
            _CHECKS.then(lambda check: check != "none"),
            "`check_gradients`, unless it is `none`",
            "check_gradients",
        ),
        _mapped(
            "print_level",
            PRINT_LEVEL.then(lambda level: int(level >= _LEVEL_OF_ITERATIONS)),
            "`outlev=1` from 5 on, and `outlev=0` below",
            "outlev",
        ),
        _mapped("output_file", FILE, "write the log there too, whatever `outlev` is"),
        _mapped("file_append", YES_OR_NO, "add to that file instead of replacing it"),
        _mapped("option_file_name", FILE, "read more options, which override all others"),
    ]
)
# POUNCE does not list these, and they have no effect.
_UNLISTED = {
    name: Keyword(name, None, kind, "")
    for name, kind in {
        "halt_on_ampl_error": YES_OR_NO,  # only Ipopt's AMPL driver has it
        "suppress_all_output": YES_OR_NO,
        "adaptive_mu_safeguard_factor": _FROM_ZERO,
        # Those of `line_search_method=cg-penalty`.
        "chi_cup": TOLERANCE,
        "chi_hat": TOLERANCE,
        "chi_tilde": TOLERANCE,
        "epsilon_c": TOLERANCE,
        "eta_min": TOLERANCE,
        "gamma_hat": TOLERANCE,
        "gamma_tilde": TOLERANCE,
        "min_alpha_primal": TOLERANCE,
        "penalty_update_compl_tol": TOLERANCE,
        "piecewisepenalty_gamma_infeasi": TOLERANCE,
        "piecewisepenalty_gamma_obj": TOLERANCE,
        "theta_min": TOLERANCE,
    }.items()
}


def plain_name(name: str) -> str:
    return name.lower().removeprefix(_FOR_FILE)


def ipopt_keyword(name: str) -> Keyword | None:
    if keyword := MAPPED.get(name):
        return keyword
    # Ipopt takes any prefix that ends in a dot, though only `RESTORATION` means anything.
    bare = name.rpartition(".")[2]
    entry = None if bare in _UNLISTED else registry().get(bare)
    keyword = entry.keyword if entry else _UNLISTED.get(bare)
    return replace(keyword, name=name) if keyword else None


def ipopt_names() -> list[str]:
    return [*MAPPED, *_UNLISTED, *registry()]
