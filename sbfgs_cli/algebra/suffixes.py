"""What a model's suffixes mean. Each one is used, refused, or named in the log as ignored."""

import numpy as np

from sbfgs_cli.algebra.model import MARK_SUFFIX, Entity, Model, Suffix
from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.core.errors import Refusal

SCALING = "scaling_factor"
DUAL = "dual"  # Pyomo's name for what an .nl file has in its d segment
LOWER_DUAL, UPPER_DUAL = "ipopt_zL_in", "ipopt_zU_in"
HINTS = (SCALING, DUAL, LOWER_DUAL, UPPER_DUAL)
# A modeller's sets have `sosno`. Those that AMPL makes of piecewise-linear terms have `sos`.
SOS = ("sosno", "sos")


def refuse_ordered_sets(model: Model) -> None:
    for suffix in model.suffixes:
        if suffix.name in SOS and suffix.entity == Entity.VARIABLE and suffix.values.any():
            member = _first(suffix.values != 0, model, suffix)
            raise Refusal(f"{model.source}: {member}: sbfgs cannot solve SOS constraints")


def note_ignored_suffixes(model: Model) -> list[str]:
    names = sorted({suffix.name for suffix in model.suffixes} - {MARK_SUFFIX, *HINTS, *SOS})
    return [f"These suffixes are ignored: {', '.join(names)}."] if names else []


def suffix_values(model: Model, name: str, entity: Entity) -> Floats:
    """A hint for each entity of this kind; NaN where the suffix has no value."""
    values = np.full(model.count(entity), np.nan)
    for suffix in model.suffixes:
        if (suffix.name, suffix.entity) == (name, entity):
            _check_hint(model, suffix)
            values[suffix.indices] = suffix.values
    return values


def _check_hint(model: Model, suffix: Suffix) -> None:
    is_bad, rule = ~np.isfinite(suffix.values), "a multiplier must be finite"
    if suffix.name == SCALING:
        is_bad |= np.abs(suffix.values) < np.finfo(float).tiny
        rule = "a scaling factor must be finite and not 0"
    if is_bad.any():
        raise Refusal(f"{_first(is_bad, model, suffix)}: {rule}")


def _first(chosen: Bools, model: Model, suffix: Suffix) -> str:
    entry = int(np.argmax(chosen))
    owner = model.describe(suffix.entity, int(suffix.indices[entry]))
    return f"{owner} has {suffix.name} {suffix.values[entry]:g}"
