"""The CSVs of targets and runs. Rows are appended, and a later row replaces an earlier one."""

import csv
import math
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from typing import Generic, TypeVar

from scripts.benchmarks.simulations.conditions import Regime, Task, Units

SBFGS = "sbfgs"


@dataclass(frozen=True)
class Target:
    """A feasible point is good if its objective is at most `value`."""

    case: str
    start: int
    value: float
    margin: float  # by which the value lies above the minimum

    @property
    def key(self) -> tuple[str, int]:
        return self.case, self.start


@dataclass(frozen=True)
class Run:
    case: str
    regime: Regime
    start: int
    units: Units
    solver: str
    status: str  # of sbfgs, its code
    cost: int = 0  # points until the first good one; 0 if the task was not solved
    points: int = 0  # until the run ended
    own_seconds: float = math.nan
    objective: float = math.nan  # at the point that sbfgs returned
    is_false: bool = False  # success, at a point that a peer then improves
    is_missed: bool = False  # a good point, without success

    @property
    def key(self) -> tuple[Task, Units, str]:
        return Task(self.case, self.regime, self.start), self.units, self.solver

    @property
    def is_solved(self) -> bool:
        return self.cost > 0


Row = TypeVar("Row", Target, Run)


class Records(Generic[Row]):
    def __init__(self, path: Path, kind: type[Row]) -> None:
        self._path, self._kind = path, kind
        self.rows: dict[tuple, Row] = {}
        if path.exists():
            with path.open(newline="") as file:
                self.rows = {row.key: row for row in map(self._parse, csv.DictReader(file))}
        else:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._append(tuple(field.name for field in fields(kind)))

    def add(self, row: Row) -> None:
        self.rows[row.key] = row
        self._append(astuple(row))

    def _append(self, cells: tuple) -> None:
        with self._path.open("a", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(cells)

    def _parse(self, cells: dict[str, str]) -> Row:
        return self._kind(
            *(
                cells[field.name] == "True" if field.type is bool else field.type(cells[field.name])
                for field in fields(self._kind)
            )
        )
