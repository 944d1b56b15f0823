"""The options. This one record drives parsing, validation, `--help`, `-=` and the docs' table."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from sbfgs_cli.core.errors import Refusal

METHODS = ("auto", "newton", "bfgs", "sbfgs-m", "sbfgs-p", "sub-m", "sub-p")
_TRUTHS = dict.fromkeys(("1", "1.0", "true", "yes", "on"), True)
_TRUTHS |= dict.fromkeys(("0", "0.0", "false", "no", "off"), False)


@dataclass(frozen=True, eq=False)
class Kind:
    """A kind of value. `convert` raises `ValueError` or `KeyError` for anything else."""

    placeholder: str
    expected: str
    convert: Callable[[Any], Any]


def _one_of(*names: str) -> Kind:
    table = {name: name for name in names}
    return Kind(
        "NAME", f"one of {', '.join(names)}", lambda v: table[str(v).lower().replace("_", "-")]
    )


def _whole(least: int, most: float = math.inf) -> Kind:
    def convert(value: Any) -> int:
        number = float({"True": 1, "False": 0}.get(str(value), value))
        if not (number.is_integer() and least <= number <= most):
            raise ValueError
        return int(number)

    return Kind("N", f"a whole number from {least}" + (f" to {most}" * (most < math.inf)), convert)


def _real(placeholder: str, expected: str, is_valid: Callable[[float], bool]) -> Kind:
    def convert(value: Any) -> float:
        if not is_valid(number := float(value)):
            raise ValueError
        return number

    return Kind(placeholder, expected, convert)


def _scheduler(value: Any) -> Any:
    if not (isinstance(value, str) or hasattr(value, "submit")):
        raise ValueError
    return value


SWITCH = Kind("0|1", "0 or 1", lambda value: _TRUTHS[str(value).lower()])
FILE = Kind("FILE", "a path", lambda value: Path(os.path.expanduser(value)))
_POSITIVE = _real("X", "a positive number", lambda number: 0 < number < math.inf)
_SECONDS = _real("SECONDS", "a number of seconds from 0", lambda number: number >= 0)


def _option(default: Any, kind: Kind, meaning: str) -> Any:
    return field(default=default, metadata={"kind": kind, "meaning": meaning})


@dataclass(frozen=True, eq=False)
class Options:
    method: str = _option(
        "auto", _one_of(*METHODS), f"auto, or one of the paper's: {', '.join(METHODS[1:])}"
    )
    tol: float = _option(
        1e-6, _POSITIVE, "the 2-norm of the projected gradient, and the violation, to reach"
    )
    ftol: float | None = _option(
        None, _POSITIVE, "stop sooner, once the gain left is this share of the objective"
    )
    noise: float | None = _option(
        None,
        _real("X", "a number from 0 to below 1", lambda number: 0 <= number < 1),
        "the relative error of the black boxes' results; by default it is measured",
    )
    max_iter: int | None = _option(
        None, _whole(0), "limit on iterations; by default 3000, or 1000 for the paper's methods"
    )
    max_evals: int | None = _option(None, _whole(1), "limit on evaluations of the unknown part")
    max_time: float | None = _option(None, _SECONDS, "limit on the wall-clock time")
    memory: int | None = _option(
        None,
        _whole(1, 200),
        "secant pairs kept; by default auto chooses by size, and the paper's methods are dense",
    )
    least_squares: bool = _option(
        False, SWITCH, "in unknown terms that are squares, take J'J as known"
    )
    evaluator: str = _option(
        "auto", _one_of("auto", "asl", "numpy"), "what evaluates the algebra: auto, asl or numpy"
    )
    suffix_file: Path | None = _option(
        None, FILE, "rules that say what is unknown; by default stub.suffix if it exists"
    )
    objno: int | None = _option(
        None, _whole(0), "the objective to use, from 1; 0 for none; by default the first"
    )
    wantsol: int = _option(
        1,
        _whole(0, 15),
        "without -AMPL, a sum of: 1 write the .sol, 2 print the variables, 4 print the duals, "
        "8 omit the message",
    )
    outlev: int = _option(
        1, _whole(0, 2), "0 the message only, 1 the iteration log too, 2 the marks too"
    )
    report: Path | None = _option(None, FILE, "write a JSON report")
    plot: Path | None = _option(None, FILE, "draw the convergence (.png, .svg or .pdf)")
    check_gradients: bool = _option(
        False, SWITCH, "compare each black box's gradient with differences before solving"
    )
    workers: int | None = _option(
        None, _whole(1, 1024), "call the black boxes in this many local processes"
    )
    scheduler: Any = _option(
        None,
        Kind("ADDRESS", "an address, an executor or a Dask client", _scheduler),
        "call the black boxes on this Dask scheduler's workers",
    )
    call_timeout: float | None = _option(
        None,
        _real("SECONDS", "a positive number of seconds", lambda number: 0 < number < math.inf),
        "give up a black box's call after this long",
    )
    journal: Path | None = _option(
        None, FILE, "record each call of a black box here, and replay those already recorded"
    )
    given: frozenset[str] = frozenset()  # the keywords to which the user gave a value

    @staticmethod
    def parse(settings: Mapping[str, Any] | Iterable[tuple[str, Any]]) -> Options:
        """From keywords and their values, as text or as Python objects. The last value wins."""
        pairs = settings.items() if isinstance(settings, Mapping) else settings
        keywords = [(find_keyword(name), value) for name, value in pairs]
        values = {keyword.name: keyword.parse(value) for keyword, value in keywords}
        given = frozenset(keyword.name for keyword, value in keywords if not _is_blank(value))
        return Options(**values, given=given)


@dataclass(frozen=True, eq=False)
class Keyword:
    name: str
    default: Any
    kind: Kind
    meaning: str

    @property
    def description(self) -> str:
        is_telling = self.default is not None and self.default is not False
        return self.meaning + (f" (default {self.default})" if is_telling else "")

    def parse(self, value: Any) -> Any:
        if _is_blank(value):
            return self.default
        try:
            return self.kind.convert(value)
        except (ValueError, KeyError, TypeError, OverflowError):
            raise Refusal(f"{self.name}={value}: expected {self.kind.expected}") from None


KEYWORDS = {f.name: Keyword(f.name, f.default, **f.metadata) for f in fields(Options) if f.metadata}


def _is_blank(value: Any) -> bool:
    # Pyomo passes None as this word.
    return value is None or (isinstance(value, str) and value in ("", "None"))


def find_keyword(name: str) -> Keyword:
    if keyword := KEYWORDS.get(name.lower()):
        return keyword
    from difflib import get_close_matches

    close = get_close_matches(name.lower(), KEYWORDS, 1, cutoff=0.5)
    hint = f"did you mean {close[0]}?" if close else "`sbfgs -=` lists the keywords"
    raise Refusal(f"unknown keyword {name!r}; {hint}")
