"""Columns of numbers from a table as people save it, with any separator, decimal mark or title."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from unicodedata import normalize

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import decode, read_bytes
from sbfgs_cli.core.naming import suggestion
from sbfgs_cli.core.table import SIMULATION

MOST_ROWS = 20_000
_MOST_BYTES = 200_000_000
_TITLE_ROWS = 100
_SEPARATORS = ",;\t| "
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_NO_RESULT = re.compile(
    r"|[-–—?.]|\*+|#.*[A-Z].*|[-+]?(nan|inf)|n/?a|n\.a\.|null|none|failed|error", re.I
)
_SUMMARY = re.compile(r"(total|sum|summe|mean|average|mittelwert|median|min|max|std\w*):?", re.I)
_UNIT = re.compile(r" (\[[^]]*\]|\([^)]*\))$")
_SIGNS = str.maketrans({"−": "-", "’": "'", "d": "e", "D": "e"})


def _number_with(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{groups}' ]\d{{3}})+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?", re.A)


_NUMBERS = {".": _number_with(".", ","), ",": _number_with(",", ".")}  # by the decimal mark


@dataclass(frozen=True, eq=False)
class _Row:
    line: int
    cells: list[str]


def read_columns(path: Path, names: Sequence[str]) -> tuple[Floats, list[str]]:
    """A row of numbers for each run, with NaN where it has none; and each run's simulation."""
    if path.is_file() and path.stat().st_size > _MOST_BYTES:
        raise Refusal(f"{path}: the table is larger than the limit of 200 MB")
    if (content := read_bytes(path)).startswith(_WORKBOOKS):
        raise Refusal(f"{path}: this is a workbook; save the sheet as CSV")
    try:
        separator, header, rows = _find_header(normalize("NFKC", decode(content)), names)
        return _read(separator, header, rows, names)
    except (Refusal, csv.Error) as error:
        raise Refusal(f"{path}: {error}") from None


def _read(
    separator: str, header: _Row, rows: Iterator[_Row], names: Sequence[str]
) -> tuple[Floats, list[str]]:
    places = _places(header, names)
    owner = header.cells.index(SIMULATION) if SIMULATION in header.cells else None
    runs: list[_Row] = []
    owners: list[str] = []
    for row in rows:
        if separator != " " and any(
            separator in line for cell in row.cells for line in cell.splitlines()[1:]
        ):
            raise Refusal(f"a quotation that ends on line {row.line} holds rows; close it sooner")
        cells = row.cells + [""] * (len(header.cells) - len(row.cells))
        # A row without any number is empty, or has units, a remark or the names once more.
        if not any(_readings(cells[place]) for place in places):
            if {*map(_plain, names)} <= {*map(_plain, cells)} and row.cells != header.cells:
                raise Refusal(f"line {row.line} is a second header; keep one table in the file")
            continue
        if _SUMMARY.fullmatch(cells[0]):
            continue
        if any(cells[len(header.cells) :]) or (separator == " " and cells != row.cells):
            hint = "; a decimal comma needs semicolons between the cells" * (separator == ",")
            count = f"{len(row.cells)} cells, and its header {len(header.cells)}"
            raise Refusal(f"line {row.line} has {count}{hint}")
        if len(runs) == MOST_ROWS:
            raise Refusal(f"the table has more than {MOST_ROWS} runs; keep those near the solution")
        runs.append(_Row(row.line, [cells[place] for place in places]))
        owners.append("" if owner is None else cells[owner])
    mark = _decimal_mark(runs, names, separator)
    numbers = [[_readings(cell).get(mark, math.nan) for cell in run.cells] for run in runs]
    return np.reshape(numbers, (len(runs), len(names))), owners


def _find_header(text: str, names: Sequence[str]) -> tuple[str, _Row, Iterator[_Row]]:
    """The first row that has every name tells the separator too."""
    wanted, closest = set(map(_plain, names)), _Row(1, [])
    for separator in _SEPARATORS:
        rows = _rows(text, separator)
        for _, row in zip(range(_TITLE_ROWS), rows, strict=False):
            if not (missing := wanted - set(map(_plain, row.cells))):
                return separator, row, rows
            if not closest.cells or len(missing) < len(wanted - set(map(_plain, closest.cells))):
                closest = row
    name = next(own for own in names if _plain(own) not in map(_plain, closest.cells))
    if not closest.cells:
        raise Refusal("the table is empty")
    hint = suggestion(name, closest.cells, "columns")
    raise Refusal(f"line {closest.line}, the header, has no column {name!r}; {hint}")


def _rows(text: str, separator: str) -> Iterator[_Row]:
    lines = io.StringIO(text.rstrip("\x1a"), newline="")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator in ",; ")
    for cells in reader:
        # We write an apostrophe before text that looks like a formula. NumPy comments out a header.
        cells = [cell.strip().removeprefix("'") for cell in cells]
        if separator == " ":
            cells = [cell for cell in cells if cell not in ("", "#")]
        if any(cells):
            yield _Row(reader.line_num, cells)


def _plain(name: str) -> str:
    return _UNIT.sub("", normalize("NFKC", name)).lstrip("#% ").casefold()


def _places(header: _Row, names: Sequence[str]) -> list[int]:
    """Letter case counts only where it tells two columns apart."""
    alike: dict[str, list[int]] = {}
    for place, cell in enumerate(header.cells):
        alike.setdefault(_plain(cell), []).append(place)
    places = []
    for name in names:
        found = alike[_plain(name)]
        found = [at for at in found if header.cells[at] == name] or found
        if len(found) > 1:
            raise Refusal(f"line {header.line} has {len(found)} columns named {name!r}")
        places += found
    if len(set(places)) < len(set(names)):
        raise Refusal(f"line {header.line} has one column for names that differ only in case")
    return places


def _readings(cell: str) -> dict[str, float]:
    """What the cell says under each decimal mark that makes it a number."""
    cell = cell.translate(_SIGNS)
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", cell).replace(",", "."))
        for mark, form in _NUMBERS.items()
        if form.fullmatch(cell)
    }


def _decimal_mark(runs: Sequence[_Row], names: Sequence[str], separator: str) -> str:
    """Most numbers can be read in only one way. One such as 1,234 follows the others."""
    proofs: dict[str, str] = {}
    doubts: dict[str, str] = {}
    for run in runs:
        for name, cell in zip(names, run.cells, strict=True):
            place, readings = f"line {run.line} has {cell!r} for {name}", _readings(cell)
            if not readings and not _NO_RESULT.fullmatch(cell):
                raise Refusal(f"{place}, which is not a number")
            if len(readings) == 1:
                proofs.setdefault(min(readings), place)
            elif len(set(readings.values())) > 1:
                doubts.setdefault("," if "," in cell else ".", place)
    if len(proofs) > 1:
        raise Refusal(f"it mixes decimal points and commas: {' and '.join(proofs.values())}")
    # A spreadsheet separates by semicolons just where the comma is its decimal mark.
    mark = next(iter(proofs), "," if separator == ";" else ".")
    if not proofs and (doubt := doubts.get("." if mark == "," else ",")):
        raise Refusal(f"{doubt}, which may be a decimal or thousands; save it with more digits")
    return mark
