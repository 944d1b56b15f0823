"""Which options Ipopt has. POUNCE keeps nearly all, so we ask it.

Its executable answers in 12 ms. Importing it takes 0.5 s, and it would print to our own output.
"""

import math
import operator
import os
import re
import shutil
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.util import find_spec

from sbfgs_cli.core.keywords import FILE, YES_OR_NO, Keyword, Kind, one_of, real, whole

_SECTION = re.compile(r"^### (.+) ###$", re.MULTILINE)
_OPTION = re.compile(r"^(\w+):(.*)\n +type: +(\w+)\n +default: (.*)\n((?: .*\n)*)", re.MULTILINE)
_RANGE = re.compile(r"range: +(([\[(])(\S+), (\S+)([\])]))")
_CHOICE = re.compile(r"^ +- ([^\s:]+)", re.MULTILINE)
_UNLIMITED = ("(-inf, inf)", "(", "-inf", "inf", ")")
_ORDERS = {"(": operator.lt, ")": operator.lt, "[": operator.le, "]": operator.le}


@dataclass(frozen=True, eq=False)
class Entry:
    keyword: Keyword
    section: str  # of the documentation, such as "Line Search"


@cache
def registry() -> Mapping[str, Entry]:
    """By name. It is empty if POUNCE is not installed."""
    _, *parts = _SECTION.split(_solve_example("print_options_documentation=yes") or "")
    return {
        name: Entry(Keyword(name, default.strip('"'), _kind(form, rest), meaning.strip()), section)
        for section, text in zip(parts[::2], parts[1::2], strict=True)
        for name, meaning, form, default, rest in _OPTION.findall(text)
    }


@lru_cache
def is_implemented(name: str, value: object) -> bool:
    """POUNCE lists some features that it lacks, and fails a solve that asks for one."""
    return _solve_example(f"{name}={value}") is not None


def _kind(form: str, details: str) -> Kind:
    """It gives the Python type that POUNCE insists on."""
    if form == "String":
        choices = _CHOICE.findall(details)
        if sorted(choices) == ["no", "yes"]:
            return YES_OR_NO.then(lambda truth: "yes" if truth else "no")
        return FILE if "*" in choices else one_of(*choices)
    found = _RANGE.search(details)
    interval, opening, low, high, closing = found.groups() if found else _UNLIMITED
    if form == "Integer":
        return whole(float(low), float(high))
    # Where there is no limit, Ipopt takes infinity too.
    is_above = operator.le if math.isinf(float(low)) else _ORDERS[opening]
    is_below = operator.le if math.isinf(float(high)) else _ORDERS[closing]
    return real(
        "X",
        f"a number in {interval}",
        lambda x: is_above(float(low), x) and is_below(x, float(high)),
    )


def _solve_example(setting: str) -> str | None:
    """What POUNCE prints for one of its built-in problems, or None if it fails."""
    package = find_spec("pounce")
    folders = package.submodule_search_locations if package else None
    bundled = [os.path.join(folder, "bin") for folder in folders or ()]
    if not (program := shutil.which("pounce", path=os.pathsep.join(bundled + os.get_exec_path()))):
        return None
    process = subprocess.run(
        [program, "--problem", "quadratic", "--no-options-file", setting],
        env=os.environ | {"pounce_options": ""},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    return None if process.returncode else process.stdout
