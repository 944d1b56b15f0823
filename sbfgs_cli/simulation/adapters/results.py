"""What a simulation's function returns, put in the order of its outputs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import is_dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np


class Remarked(dict[str, Any]):
    """Outputs by name, with notes for the log on how they were read."""

    def __init__(self, outputs: Mapping[str, Any], remarks: Sequence[str]) -> None:
        super().__init__(outputs)
        self.remarks = tuple(remarks)


def by_labels(result: Any, names: Sequence[Any]) -> list[Any] | None:
    """The parts with these names, if it has them all."""
    labelled = result if isinstance(result, Mapping) else _labelled(result, names)
    return [labelled[name] for name in names] if all(n in labelled for n in names) else None


def as_numbers(result: Any) -> Any:
    """As an array, if it is one of numbers."""
    try:
        array = np.ma.filled(result, np.nan) if np.ma.isMaskedArray(result) else np.asarray(result)
    except (TypeError, ValueError):  # a ragged list
        return None
    return array if array.dtype.kind in "fiubc" else None


def _labelled(result: Any, names: Sequence[Any]) -> Mapping[Any, Any]:
    """Outputs without names are numbered, and those numbers are positions."""
    if not isinstance(names[0], str):
        return {}
    if isinstance(result, tuple) and hasattr(result, "_fields"):
        return dict(zip(result._fields, result, strict=True))
    if is_dataclass(result) or isinstance(result, SimpleNamespace):
        return {name: getattr(result, name) for name in names if hasattr(result, name)}
    if hasattr(result, "loc") and hasattr(result, "index"):  # pandas
        rows = {name: result.loc[name] for name in names if name in result.index}
        return rows or {name: result[name] for name in names if name in result.keys()}  # noqa: SIM118
    fields = getattr(getattr(result, "dtype", None), "names", None) or ()
    return {name: result[name] for name in fields}
