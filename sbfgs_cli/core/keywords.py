"""A keyword, and the kinds of value that it may take, as text or as Python objects."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sbfgs_cli.core.errors import Refusal

MAX_MEMORY = 200  # secant pairs

_LOOSEST = 1e100
_TRUTHS = dict.fromkeys(("1", "1.0", "true", "yes", "on"), True)
_TRUTHS |= dict.fromkeys(("0", "0.0", "false", "no", "off"), False)


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of value. `convert` raises `ValueError` or `KeyError` for anything else."""

    placeholder: str
    expected: str
    convert: Callable[[Any], Any]

    def then(self, function: Callable[[Any], Any]) -> "Kind":
        """The same values, put through a function."""
        return Kind(self.placeholder, self.expected, lambda value: function(self.convert(value)))


@dataclass(frozen=True, eq=False)
class Keyword:
    name: str
    default: Any
    kind: Kind
    meaning: str
    alias_of: str = ""  # the option that it sets, if that has another name

    @property
    def description(self) -> str:
        is_telling = self.default is not None and self.default is not False
        return self.meaning + (f" (default {self.default})" if is_telling else "")

    def parse(self, value: Any) -> Any:
        """None for a blank value, which restores the default."""
        # Pyomo passes None as this word.
        if value is None or (isinstance(value, str) and value in ("", "None")):
            return None
        try:
            return self.kind.convert(value)
        except (ValueError, KeyError, TypeError, OverflowError):
            raise Refusal(f"{self.name}={value}: expected {self.kind.expected}") from None


def one_of(*names: str) -> Kind:
    def plain(name: Any) -> str:
        return str(name).lower().replace("_", "-")

    table = {plain(name): name for name in names}
    return Kind("NAME", f"one of {', '.join(names)}", lambda value: table[plain(value)])


def whole(least: float, most: float = math.inf) -> Kind:
    def convert(value: Any) -> int:
        number = float({"True": 1, "False": 0}.get(str(value), value))
        if not (number.is_integer() and least <= number <= most):
            raise ValueError
        return int(number)

    limits = f" from {least:g}" * (least > -math.inf) + f" to {most:g}" * (most < math.inf)
    return Kind("N", f"a whole number{limits}", convert)


def real(placeholder: str, expected: str, is_valid: Callable[[float], bool]) -> Kind:
    def convert(value: Any) -> float:
        number = _read_real(value.lower()) if isinstance(value, str) else float(value)
        if not is_valid(number):
            raise ValueError
        return number

    return Kind(placeholder, expected, convert)


def _read_real(text: str) -> float:
    """Ipopt also reads C's hexadecimal form, and an exponent as Fortran writes it, 1d-8."""
    if text.lstrip("+-").startswith("0x"):
        return float.fromhex(text)
    return float(text.replace("d", "e"))


SWITCH = Kind("0|1", "0 or 1", lambda value: _TRUTHS[str(value).lower()])
YES_OR_NO = Kind("yes|no", "yes or no", SWITCH.convert)
FILE = Kind("FILE", "a path", lambda value: Path(os.path.expanduser(value)))
POSITIVE = real("X", "a positive number", lambda number: 0 < number < math.inf)
# Ipopt takes an infinite tolerance. The methods square ours, which must not overflow.
TOLERANCE = real("X", "a positive number", lambda number: number > 0).then(
    lambda number: min(number, _LOOSEST)
)
SECONDS = real("SECONDS", "a number of seconds from 0", lambda number: number >= 0)
