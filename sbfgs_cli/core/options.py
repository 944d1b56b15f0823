"""The options. This one record drives parsing, validation, `--help`, `-=` and the docs' table."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.ipopt.acceptable import Acceptable
from sbfgs_cli.core.ipopt.keywords import PRINT_LEVEL, ipopt_keyword, ipopt_names, plain_name
from sbfgs_cli.core.ipopt.option_file import read_option_file
from sbfgs_cli.core.ipopt.translation import translate
from sbfgs_cli.core.keywords import (
    FILE,
    MAX_MEMORY,
    POSITIVE,
    SECONDS,
    SWITCH,
    TOLERANCE,
    Keyword,
    Kind,
    one_of,
    real,
    whole,
)

METHODS = ("auto", "newton", "bfgs", "sbfgs-m", "sbfgs-p", "sub-m", "sub-p")
MOST_WORKERS = 1024

# `outlev` is also Ipopt's other name for `print_level`, where higher levels mean the usual log.
_OUTLEV = PRINT_LEVEL.then(lambda level: level if level <= 2 else 1)
# AMPL's solvers take any number, and look only at its four lowest bits.
_WANTSOL = whole(-math.inf).then(lambda bits: bits & 15)


def _scheduler(value: Any) -> Any:
    if not (isinstance(value, str) or hasattr(value, "submit")):
        raise ValueError
    return value


def _batch(value: Any) -> int | str:
    return "auto" if str(value).lower() == "auto" else int(whole(1, MOST_WORKERS).convert(value))


def _working_folder() -> str:
    try:
        return os.getcwd()
    except OSError:  # it has been deleted
        return ""


def _option(default: Any, kind: Kind, meaning: str) -> Any:
    return field(default=default, metadata={"kind": kind, "meaning": meaning})


@dataclass(frozen=True, eq=False)
class Options:
    method: str = _option(
        "auto", one_of(*METHODS), f"auto, or one of the paper's: {', '.join(METHODS[1:])}"
    )
    tol: float = _option(
        1e-6, TOLERANCE, "the 2-norm of the projected gradient, and the violation, to reach"
    )
    ftol: float | None = _option(
        None, POSITIVE, "stop sooner, once the gain left is this share of the objective"
    )
    noise: float | None = _option(
        None,
        real("X", "a number from 0 to below 1", lambda number: 0 <= number < 1),
        "the relative error of the black boxes' results; by default it is measured",
    )
    max_iter: int | None = _option(
        None,
        whole(0),
        "limit on iterations; by default 3000, or 1000 for the paper's methods, and at least "
        "300 for each input of a wide black box without a gradient",
    )
    max_evals: int | None = _option(None, whole(1), "limit on evaluations of the unknown part")
    max_time: float | None = _option(None, SECONDS, "limit on the wall-clock time")
    memory: int | None = _option(
        None,
        whole(1, MAX_MEMORY),
        "secant pairs kept; by default auto chooses by size, and the paper's methods are dense",
    )
    least_squares: bool = _option(
        False, SWITCH, "in unknown terms that are squares, take J'J as known"
    )
    evaluator: str = _option(
        "auto", one_of("auto", "asl", "numpy"), "what evaluates the algebra: auto, asl or numpy"
    )
    suffix_file: Path | None = _option(
        None, FILE, "rules that say what is unknown; by default stub.suffix if it exists"
    )
    objno: int | None = _option(
        None, whole(0), "the objective to use, from 1; 0 for none; by default the first"
    )
    wantsol: int = _option(
        1,
        _WANTSOL,
        "without -AMPL, a sum of: 1 write the .sol, 2 print the variables, 4 print the duals, "
        "8 omit the message",
    )
    outlev: int = _option(
        1, _OUTLEV, "0 the message only, 1 the iteration log too, 2 the marks too"
    )
    report: Path | None = _option(None, FILE, "write a JSON report")
    runs: Path | None = _option(None, FILE, "write each run of a black box to this CSV file")
    plot: Path | None = _option(
        None, FILE, "draw the convergence and the runs (.png, .svg or .pdf)"
    )
    check_gradients: bool = _option(
        False, SWITCH, "compare each black box's gradient with differences before solving"
    )
    workers: int | None = _option(
        None, whole(1, MOST_WORKERS), "call the black boxes in this many local processes"
    )
    scheduler: Any = _option(
        None,
        Kind("ADDRESS", "an address, an executor or a Dask client", _scheduler),
        "call the black boxes on this Dask scheduler's workers",
    )
    batch: int | str = _option(
        1,
        Kind("N|auto", f"auto, or a whole number from 1 to {MOST_WORKERS}", _batch),
        "trial points that one round may run side by side; auto for the number of workers",
    )
    call_timeout: float | None = _option(
        None,
        real("SECONDS", "a positive number of seconds", lambda number: 0 < number < math.inf),
        "give up a black box's call after this long",
    )
    journal: Path | None = _option(
        None, FILE, "record each call of a black box here, and replay those already recorded"
    )

    # Only Ipopt's options set these. `core/ipopt/keywords.py` says which.
    feasibility_tol: float | None = None  # a further limit on the violation, unscaled
    acceptable: Acceptable | None = None
    interior_options: Mapping[str, Any] = field(default_factory=dict)  # for POUNCE, typed for it
    hessian_approximation: str | None = None  # None for the exact Hessian
    scaling_method: str | None = None
    obj_scaling_factor: float | None = None
    uses_multipliers: bool = True
    output_file: Path | None = None
    file_append: bool = False
    option_file_name: Path | None = None

    notes: tuple[str, ...] = ()  # for the log, on options that may not do what the user expects
    given: frozenset[str] = frozenset()  # the keywords to which the user gave a value
    folder: str = field(default_factory=_working_folder)  # where the solve began

    @property
    def has_workers(self) -> bool:
        """Whether calls can run side by side."""
        return (self.workers or 1) > 1 or self.scheduler is not None

    def anchored(self, path: Path) -> Path:
        """The file that a path named when the solve began. A box may have left that folder."""
        return path if _working_folder() == self.folder else Path(self.folder, path)

    @staticmethod
    def parse(settings: Mapping[str, Any] | Iterable[tuple[str, Any]]) -> Options:
        """From keywords and their values, as text or as Python objects.

        The last value wins, unless the options file has one.
        """
        pairs = settings.items() if isinstance(settings, Mapping) else settings
        values = dict(_parsed(name, value) for name, value in pairs)
        repeated: list[str] = []
        if path := values.get("option_file_name"):
            from_file, repeated = _parsed_file(path)
            # As in Ipopt, one file cannot name another.
            values |= from_file | {"option_file_name": path}
        chosen = translate({name: v for name, v in values.items() if v is not None}, _DEFAULTS)
        if repeated:
            note = f"{path} repeats these, and their first values hold: {', '.join(repeated)}."
            chosen["notes"] += (note,)
        return Options(**chosen, given=frozenset(chosen.keys() & KEYWORDS))


KEYWORDS = {f.name: Keyword(f.name, f.default, **f.metadata) for f in fields(Options) if f.metadata}
_DEFAULTS = {f.name: f.default for f in fields(Options)}


def look_up(name: str) -> Keyword | None:
    """One of our keywords, or of Ipopt's options."""
    name = plain_name(name)
    return KEYWORDS.get(name) or ipopt_keyword(name)


def find_keyword(name: str) -> Keyword:
    if keyword := look_up(name):
        return keyword
    from difflib import get_close_matches

    # Among Ipopt's hundreds of names, one is always vaguely similar.
    close = get_close_matches(plain_name(name), [*KEYWORDS, *ipopt_names()], 1, cutoff=0.75)
    close = close or get_close_matches(plain_name(name), KEYWORDS, 1, cutoff=0.5)
    hint = f"did you mean {close[0]}?" if close else "`sbfgs -=` lists the keywords"
    raise Refusal(f"unknown keyword {name!r}; {hint}")


def _parsed(name: str, value: Any) -> tuple[str, Any]:
    keyword = find_keyword(name)
    return keyword.alias_of or keyword.name, keyword.parse(value)


def _parsed_file(path: Path) -> tuple[dict[str, Any], list[str]]:
    """The first value of each option, which is the one that Ipopt keeps; and the repeated names."""
    values: dict[str, Any] = {}
    repeated = []
    for name, text, place in read_option_file(path):
        try:
            option, value = _parsed(name, text)
        except Refusal as refusal:
            raise Refusal(f"{place}: {refusal}") from None
        if option in values:
            repeated.append(name)
        values.setdefault(option, value)
    return values, list(dict.fromkeys(repeated))
