"""The table of runs as a CSV file, which grows by a row as each run ends."""

from __future__ import annotations

import csv
import io
import math
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import TextIO

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import is_stream, open_text
from sbfgs_cli.core.result import Listener
from sbfgs_cli.core.table import Columns, Run
from sbfgs_cli.core.terminal import printable, say

# Where a spreadsheet would take text for a formula. Some split a line at semicolons.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@])')


class TableFile(Listener):
    """An old file is never overwritten. It is added to, or else set aside under another name."""

    def __init__(self, path: Path, columns: Columns, earlier: Sequence[Run] | None) -> None:
        """`earlier` are the runs that this solve has read from the same file, if it has."""
        self._path, self._columns = path, columns
        self.notes: list[str] = []
        self._listed = {own.numbers.tobytes() for own in earlier or ()}
        header = _line(columns.names)
        # Excel takes a file without a byte-order mark to be in its own code page.
        header = header if header.isascii() else f"\ufeff{header}"
        old = b"" if is_stream(path) or not path.exists() else path.read_bytes()
        goes_on = earlier is not None and old.startswith(header.encode()) and old.endswith(b"\n")
        if not goes_on and old not in (b"", header.encode()):
            self.notes.append(f"The old {path} is kept as {_set_aside(path).name}.")
        self._file: TextIO | None = open_text(path, appends=goes_on)
        if not goes_on:
            self._write(header + "".join(map(self._row, earlier or ())))

    def ran(self, run: Run) -> None:
        if not (run.is_replayed and run.numbers.tobytes() in self._listed):
            self._write(self._row(run))

    def close(self) -> None:
        file, self._file = self._file, None
        with suppress(OSError):
            if file:
                file.close()

    def _row(self, run: Run) -> str:
        return _line([*self._columns.numbers_of(run).tolist(), *self._columns.rest_of(run)])

    def _write(self, text: str) -> None:
        """A full disk must not cost the solve."""
        try:
            if self._file:
                self._file.write(text)
                self._file.flush()
        except OSError as error:
            say(f"sbfgs: {self._path}: cannot write further runs: {error.strerror}", sys.stderr)
            self.close()


@contextmanager
def open_table(path: Path, columns: Columns, earlier: Sequence[Run] | None) -> Iterator[TableFile]:
    try:
        table = TableFile(path, columns, earlier)
    except OSError as error:
        raise Refusal(f"{path}: cannot write: {error.strerror}") from None
    try:
        yield table
    finally:
        table.close()


def _set_aside(path: Path) -> Path:
    path = path.resolve()
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
    return path.rename(next(name for name in names if not name.exists()))


def _line(cells: Iterable[float | str]) -> str:
    csv.writer(line := io.StringIO(), lineterminator="\n").writerow(map(_cell, cells))
    return line.getvalue()


def _cell(content: float | str) -> str:
    if isinstance(content, str):
        return _FORMULA.sub(r"\1'", printable(content))
    return "" if math.isnan(content) else repr(content)
