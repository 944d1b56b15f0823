"""The CSVs of a benchmark. Rows are appended as runs end, and replace earlier ones of their key."""

import csv
import math
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Generic, TypeVar

from sbfgs_cli.core.errors import Refusal

Key = tuple[str, str, str]  # the problem, the setting and the solver

INAPPLICABLE = "inapplicable"
CRASHED = "crashed"


@dataclass(frozen=True)
class Run:
    problem: str
    setting: str  # a split; or a regime, a start and units; or a size and a seed
    solver: str
    variables: int = 0
    status: str = ""  # in the solver's words, or its code
    is_solved: bool = False  # this and the next two are the judge's
    is_false: bool = False  # it claims a solution, at a point that is none
    is_missed: bool = False  # it is solved, but claims no success
    error: float = math.nan
    objective: float = math.nan
    evaluations: int = 0
    cost: int = 0  # the evaluations until the first good point, where a suite knows one
    iterations: int = 0
    seconds: float = math.nan  # of the CPU, outside any simulations
    megabytes: float = math.nan

    @property
    def key(self) -> Key:
        return self.problem, self.setting, self.solver


Row = TypeVar("Row")  # a dataclass with a `key`


class Records(Generic[Row]):
    def __init__(self, path: Path, kind: type[Row]) -> None:
        self.folder, self._path, self._kind = path.parent, path, kind
        self.rows: dict[tuple, Row] = {}
        names = [field.name for field in fields(kind)]
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            self._append(names)
        with path.open(newline="") as file:
            if next(lines := csv.reader(file), None) != names:
                raise Refusal(f"{path} has other columns; delete it, or give another --out")
            self.rows = {row.key: row for row in map(self._parse, lines)}

    def add(self, row: Row) -> None:
        self.rows[row.key] = row
        self._append(list(astuple(row)))

    def _append(self, cells: list) -> None:
        with self._path.open("a", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(cells)

    def _parse(self, cells: list[str]) -> Row:
        kinds = (field.type for field in fields(self._kind))
        pairs = zip(kinds, cells, strict=True)
        return self._kind(*(cell == "True" if kind is bool else kind(cell) for kind, cell in pairs))
