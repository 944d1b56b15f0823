"""From the values of Ipopt's options to the fields of `Options`."""

import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

from sbfgs_cli.core.ipopt.acceptable import Acceptable
from sbfgs_cli.core.ipopt.keywords import RESTORATION
from sbfgs_cli.core.ipopt.registry import is_implemented, registry
from sbfgs_cli.core.keywords import MAX_MEMORY

# These steer the iterations. The other sections are about stopping, printing and derivatives,
# which we control, or about linear solvers that POUNCE lacks.
_INTERIOR_SECTIONS = {
    "Barrier Parameter Update",
    "FERAL Linear Solver",
    "Initialization",
    "Line Search",
    "Restoration Phase",
    "Step Calculation",
    "Uncategorized",
    "Warm Start",
}
# A retry would start a failed solve again, unseen by our callback.
_RETRY = "_retry"
_IPOPTS_OWN_FILE = "ipopt.opt"
_FACTOR = "obj_scaling_factor"
_HISTORY = "limited_memory_max_history"


def translate(values: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """A value that has the name of one of the fields' `defaults` is taken as it is."""
    fields = {name: value for name, value in values.items() if name in defaults}
    rest = {name: value for name, value in values.items() if name not in defaults}

    def tighten(name: str, *others: str) -> None:
        current = fields.get(name, defaults[name])
        limit = min(rest.pop(other, math.inf) for other in others)
        if limit < (math.inf if current is None else current):
            fields[name] = limit

    # Ipopt accepts these factors, but no objective can be scaled by them.
    if abs(fields.get(_FACTOR, 1)) in (0, math.inf):
        rest[_FACTOR] = fields.pop(_FACTOR)
    tighten("max_time", "max_wall_time", "max_cpu_time")
    tighten("tol", "dual_inf_tol", "compl_inf_tol")
    if any(name.startswith("acceptable_") for name in rest):
        fields["acceptable"] = _take_acceptable(rest)
    if "hessian_approximation" in fields and "memory" not in fields and rest.get(_HISTORY):
        fields["memory"] = min(rest.pop(_HISTORY), MAX_MEMORY)

    interior = {name: value for name, value in rest.items() if _is_interior(name, value)}
    idle = {name: value for name, value in rest.items() if name not in interior}
    notes = _notes(interior, idle, "option_file_name" in fields)
    return fields | {"interior_options": interior, "notes": tuple(notes)}


def _take_acceptable(values: dict[str, Any]) -> Acceptable | None:
    """The defaults are Ipopt's."""

    def take(name: str, default: float) -> Any:
        return values.pop(f"acceptable_{name}", default)

    tol = take("tol", 1e-6)
    acceptable = Acceptable(
        optimality=min(tol, take("dual_inf_tol", 1e10), take("compl_inf_tol", 1e-2)),
        infeasibility=min(tol, take("constr_viol_tol", 1e-2)),
        objective_change=take("obj_change_tol", 1e20),
        iterations=take("iter", 15),
    )
    return acceptable if acceptable.iterations else None


def _is_interior(name: str, value: Any) -> bool:
    entry = registry().get(name.removeprefix(RESTORATION))
    is_wanted = entry and entry.section in _INTERIOR_SECTIONS and not name.endswith(_RETRY)
    return bool(is_wanted) and is_implemented(name, value)


def _notes(interior: Mapping[str, Any], idle: Mapping[str, Any], has_file: bool) -> Iterator[str]:
    if interior:
        yield f"Passed to the interior-point solver, if constraints need it: {', '.join(interior)}."
    if idle:
        yield f"Ipopt options without effect here: {', '.join(idle)}."
    if not has_file and os.path.isfile(_IPOPTS_OWN_FILE):
        yield f"{_IPOPTS_OWN_FILE} is not read without option_file_name={_IPOPTS_OWN_FILE}."
