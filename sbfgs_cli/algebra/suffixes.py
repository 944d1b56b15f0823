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


def check_suffixes(model: Model) -> None:
    for suffix in model.suffixes:
        values = suffix.values
        if suffix.name in SOS and suffix.entity == Entity.VARIABLE:
            _require(values == 0, model, suffix, "sbfgs cannot solve SOS constraints")
        elif suffix.name == SCALING:
            is_valid = np.isfinite(values) & (np.abs(values) >= np.finfo(float).tiny)
            _require(is_valid, model, suffix, "a scaling factor must be finite and not 0")
        elif suffix.name in HINTS:
            _require(np.isfinite(values), model, suffix, "a multiplier must be finite")


def note_ignored_suffixes(model: Model) -> list[str]:
    names = sorted({suffix.name for suffix in model.suffixes} - {MARK_SUFFIX, *HINTS, *SOS})
    return [f"These suffixes are ignored: {', '.join(names)}."] if names else []


def suffix_values(model: Model, name: str, entity: Entity) -> Floats:
    """For each entity of this kind; NaN where the suffix has no value."""
    values = np.full(model.count(entity), np.nan)
    for suffix in model.suffixes:
        if (suffix.name, suffix.entity) == (name, entity):
            values[suffix.indices] = suffix.values
    return values


def _require(is_valid: Bools, model: Model, suffix: Suffix, rule: str) -> None:
    if not is_valid.all():
        first = int(np.argmin(is_valid))
        owner = model.describe(suffix.entity, int(suffix.indices[first]))
        raise Refusal(f"{model.source}: {owner} has {suffix.name} {suffix.values[first]:g}: {rule}")
