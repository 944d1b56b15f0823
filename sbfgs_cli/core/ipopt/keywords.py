"""Ipopt's options as keywords: those that mean something to us, and all others by their names."""

import math
from dataclasses import replace

from sbfgs_cli.core.ipopt.registry import registry
from sbfgs_cli.core.keywords import (
    FILE,
    POSITIVE,
    SECONDS,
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
_FACTOR = real("X", "a number other than 0", lambda number: 0 < abs(number) < math.inf)
_CHANGE = real("X", "a number from 0", lambda number: number >= 0)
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
        _mapped("dual_inf_tol", POSITIVE, "lowers `tol` to this"),
        _mapped("compl_inf_tol", POSITIVE, "lowers `tol` to this"),
        _mapped(
            "constr_viol_tol",
            POSITIVE,
            "success also needs the violation, unscaled, to be at most this",
            "feasibility_tol",
        ),
        _mapped("acceptable_tol", POSITIVE, "the optimality and violation of an acceptable point"),
        _mapped("acceptable_dual_inf_tol", POSITIVE, "lowers its optimality to this"),
        _mapped("acceptable_compl_inf_tol", POSITIVE, "lowers its optimality to this"),
        _mapped("acceptable_constr_viol_tol", POSITIVE, "lowers its violation to this"),
        _mapped("acceptable_obj_change_tol", _CHANGE, "limits its objective's relative change"),
        _mapped("acceptable_iter", whole(0), "so many acceptable points in a row end the solve"),
        _mapped(
            "hessian_approximation",
            _HESSIANS.then(lambda kind: None if kind == "exact" else kind),
            "`limited-memory` makes all nonlinear algebra unknown",
        ),
        _mapped("limited_memory_max_history", whole(0), "with `limited-memory`, `memory`"),
        _mapped(
            "nlp_scaling_method",
            _SCALINGS.then(lambda method: method != "none"),
            "`none` ignores the suffix `scaling_factor`, which is otherwise used",
            "uses_scaling_factors",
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
# Only Ipopt's AMPL driver has this, so POUNCE does not list it.
_OF_DRIVER = dict([_mapped("halt_on_ampl_error", YES_OR_NO, "stop at an evaluation error")])


def plain_name(name: str) -> str:
    return name.lower().removeprefix(_FOR_FILE)


def ipopt_keyword(name: str) -> Keyword | None:
    if keyword := MAPPED.get(name) or _OF_DRIVER.get(name):
        return keyword
    entry = registry().get(name.removeprefix(RESTORATION))
    return replace(entry.keyword, name=name) if entry else None


def ipopt_names() -> list[str]:
    return [*MAPPED, *_OF_DRIVER, *registry()]
