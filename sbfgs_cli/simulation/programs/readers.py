"""Reading a program's outputs from what it has printed and written."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import decode, unicode_encoding
from sbfgs_cli.core.naming import suggestion
from sbfgs_cli.simulation.programs.numbers import read_number

STDOUT, STDERR = "sbfgs.stdout", "sbfgs.stderr"  # in a run's folder

_KEYS = ("pattern", "file", "column", "fun", "rows", "at", "below")
_MOST_BYTES = 64_000_000  # at the end of a file, which is where the last match is
_PRINTED = 1e-6  # of the times' span: the last of them may be printed a little short


@dataclass(frozen=True)
class Reading:
    values: Floats
    line: str = ""  # that a pattern has matched last
    matches: int = 0


@dataclass(frozen=True)
class Reader:
    """Of one output: by a pattern, as a column of a file, or by a function of the folder."""

    name: str
    file: str = STDOUT
    pattern: re.Pattern[str] | None = None
    column: int | None = None
    fun: Callable[[Path], Any] | None = None
    rows: int = 1
    at: Floats | None = None  # the times at which a series is wanted
    below: float | None = None  # it is then no output, but a test of the run

    @staticmethod
    def of(name: str, given: Any) -> Reader:
        if isinstance(given, tuple) and len(given) == 2:
            given = {"file": given[0], "pattern": given[1]}
        elif not isinstance(given, Mapping):
            given = {"fun" if callable(given) else "pattern": given}
        try:
            return Reader(name, **_checked(given))
        except (ValueError, TypeError, re.error) as error:
            raise Refusal(f"output {name}: {error}") from None

    def read(self, folder: Path) -> Reading:
        """Raises `ArithmeticError` where the run has not given the output."""
        try:
            reading = self._read(folder)
        except FileNotFoundError as error:
            raise ArithmeticError(f"output {self.name}: {_missing(error)}") from None
        except ArithmeticError as error:
            raise ArithmeticError(f"output {self.name}: {error}") from None
        if len(bad := reading.values[~np.isfinite(reading.values)]):
            raise ArithmeticError(f"output {self.name} is {bad[0]}")
        if self.below is not None and not (largest := np.abs(reading.values).max()) < self.below:
            raise ArithmeticError(f"{self.name} is {largest:g}, not below {self.below:g}")
        return reading

    def _read(self, folder: Path) -> Reading:
        if self.fun:
            return Reading(self._sized(self._computed(self.fun, folder)))
        text, where = text_of(folder / self.file), self.file.replace(STDOUT, "standard output")
        if not self.pattern:
            return Reading(self._sized(self._in_column(text)))
        if not (found := list(self.pattern.finditer(text))):
            raise ArithmeticError(f"nothing in {where} matches '{self.pattern.pattern}'")
        used = found[-1:] if self.rows == 1 and self.at is None else found
        numbers = np.array([[read_number(own or "") for own in one.groups()] for one in used])
        start = found[-1].start(1)
        line = text[text.rfind("\n", 0, start) + 1 :].partition("\n")[0]
        return Reading(self._sized(numbers), line.strip()[:100], len(found) - len(used) + 1)

    def _computed(self, fun: Callable[[Path], Any], folder: Path) -> Floats:
        try:
            result = fun(folder)
        except (ValueError, IndexError, EOFError) as error:  # as on a file that is cut short
            raise ArithmeticError(f"its function raised {error!r:.200}") from error
        if result is None:
            raise ArithmeticError("its function returned None")
        numbers = np.asarray(result, np.float64)
        if self.at is None and numbers.size > 1 == self.rows:
            raise Refusal(
                f"output {self.name} has {numbers.size} numbers; "
                f"give it as {{'fun': ..., 'rows': {numbers.size}}}"
            )
        if self.at is not None and (numbers.ndim != 2 or numbers.shape[1] != 2):
            raise ArithmeticError(f"it has the shape {numbers.shape}, not two columns")
        return numbers

    def _in_column(self, text: str) -> Floats:
        """The first column has the times."""
        assert self.column is not None
        places = [self.column] if self.at is None else [0, self.column]
        rows = _rows_in(text)
        if short := [row for row in rows if len(row) <= self.column]:
            line = " ".join(short[0])[:60]
            raise ArithmeticError(f"the line {line!r} has no column {self.column}")
        # Two fields that touch, or an empty one, would shift all columns after them.
        numbers = [[*map(read_number, row[: self.column + 1])] for row in rows]
        table = np.reshape(numbers, (len(rows), self.column + 1))[:, places]
        return table[-1:] if self.rows == 1 and self.at is None else table

    def _sized(self, numbers: Floats) -> Floats:
        if self.at is None:
            if numbers.size != self.rows:
                raise ArithmeticError(f"it has {numbers.size} numbers, not {self.rows}")
            return numbers.ravel()
        times, values = numbers.T
        if not len(times) or not (np.diff(times) >= 0).all():
            raise ArithmeticError("its times do not rise" if len(times) else "it has no numbers")
        slack = _PRINTED * (times[-1] - times[0])
        if self.at.min() < times[0] - slack or self.at.max() > times[-1] + slack:
            raise ArithmeticError(
                f"it runs from {times[0]:g} to {times[-1]:g}, "
                f"but is wanted from {self.at.min():g} to {self.at.max():g}"
            )
        return np.interp(self.at, times, values)


def _rows_in(text: str) -> list[list[str]]:
    """The lines that begin with a number, or with what a failed run prints in its place."""
    rows: list[list[str]] = []
    for line in map(str.strip, text.splitlines()):
        # A comma separates only where nothing else does, or it might be a decimal mark.
        cells = re.split(r" *[;\t] *|,? +", line)
        if len(cells) == 1 and re.search(r"[.eE]", line):
            cells = line.split(",")
        is_overflow = rows and len(cells) == len(rows[-1]) and re.fullmatch(r"\*+", cells[0])
        if is_overflow or re.match(r"[-+]?(\.?\d|(nan|inf|infinity)\b)", line, re.IGNORECASE):
            rows.append(cells)
    return rows


def text_of(path: Path, most: int = _MOST_BYTES) -> str:
    """The end of a file of any size and encoding, with plain line ends."""
    with path.open("rb") as file:
        encoding = unicode_encoding(file.read(4))
        file.seek(start := max(0, path.stat().st_size - most))
        content = file.read(most)
    text = content.decode(encoding, "replace") if encoding and not start else decode(content)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def inner_name(given: Any) -> str:
    """Of a file in a run's folder, where no other run can have left it."""
    path = Path(given)
    if path.is_absolute() or os.pardir in path.parts or not path.parts:
        raise Refusal(f"{str(given)!r} should be the name of a file within the run's folder")
    return str(path)


def _missing(error: FileNotFoundError) -> str:
    return f"the run has not written {Path(error.filename).name}" if error.filename else str(error)


def _checked(given: Mapping[str, Any]) -> dict[str, Any]:
    if strays := [key for key in given if key not in _KEYS]:
        raise ValueError(f"it has the key {strays[0]!r}; {suggestion(strays[0], _KEYS, 'keys')}")
    if sum(key in given for key in ("pattern", "column", "fun")) != 1:
        raise ValueError("give one of 'pattern', 'column' and 'fun'")
    fields = dict(given)
    for key, least in (("rows", 1), ("column", 0)):
        if key in given and not (isinstance(given[key], Integral) and int(given[key]) >= least):
            raise ValueError(f"{key!r} should be a whole number from {least}")
    if not callable(given.get("fun", callable)) or not isinstance(given.get("below", 1), Real):
        raise ValueError("'fun' should be a function, and 'below' a number")
    if "file" in given:
        fields["file"] = inner_name(given["file"])
    if "at" in given:
        fields["at"] = np.array(given["at"], np.float64).ravel()
        if not (fields["at"].size and np.isfinite(fields["at"]).all()):
            raise ValueError("'at' should be finite numbers")
        fields["rows"] = len(fields["at"])
    if "pattern" in given:
        fields["pattern"] = pattern = compiled(given["pattern"])
        if pattern.groups != 1 + ("at" in given):
            wanted = "two groups, for the time and the value" if "at" in given else "one group"
            raise ValueError(f"its pattern should have {wanted}, as in r'cost = (\\S+)'")
    return fields


def compiled(pattern: Any) -> re.Pattern[str]:
    """^ and $ stand for the ends of any line."""
    if not isinstance(getattr(pattern, "pattern", pattern), str):
        raise TypeError(f"a pattern should be a regular expression: {pattern!r:.60}")
    return re.compile(pattern, re.MULTILINE) if isinstance(pattern, str) else pattern
