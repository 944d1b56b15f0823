"""The data that one use of a simulation passes to it, and when two uses pass the same."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

_CONSTANTS = (bool, int, float, complex, str, bytes, range, np.str_)


@dataclass(frozen=True, eq=False)
class UseArgs:
    """Equal ones give the same results now and after any change of the user's data."""

    values: tuple[Any, ...]

    @staticmethod
    def of(given: Any) -> UseArgs | None:
        """None if the use gives none. As in SciPy, anything but a tuple is one argument."""
        values = given if isinstance(given, tuple) else (given,)
        return UseArgs(values) if values and given is not None else None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UseArgs) and _key(self.values) == _key(other.values)

    def __hash__(self) -> int:
        return hash(_key(self.values))

    def __str__(self) -> str:
        return f"args={self.values!r:.60}"


def _key(value: Any) -> object:
    """Constants go by their type and text, since 1 == 1.0 == True. The rest go by identity."""
    if isinstance(value, tuple):
        return type(value), *map(_key, value)
    if type(value) is np.ndarray:
        # Each `table[t]` is a new object, but a view of the same memory.
        return value.ctypes.data, value.shape, value.strides, value.dtype
    if isinstance(value, np.number | np.bool_):
        return value.dtype, value.tobytes()
    return (type(value), repr(value)) if type(value) in _CONSTANTS else id(value)
