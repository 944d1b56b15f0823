"""The CSV of runs. Rows are appended as runs end, and a later row replaces an earlier one."""

import csv
import math
from dataclasses import astuple, dataclass, fields
from pathlib import Path

Key = tuple[str, str, str]  # the problem, the split and the solver

INAPPLICABLE = "inapplicable"
CRASHED = "crashed"


@dataclass(frozen=True)
class Run:
    problem: str
    split: str
    solver: str
    variables: int
    status: str  # in the solver's words
    claims_success: bool = False
    is_solved: bool = False  # by the judge
    error: float = math.nan
    objective: float = math.nan
    evaluations: int = 0
    iterations: int = 0
    seconds: float = math.nan
    megabytes: float = math.nan

    @property
    def key(self) -> Key:
        return self.problem, self.split, self.solver


class Records:
    def __init__(self, folder: Path) -> None:
        self.folder, self._path = folder, folder / "runs.csv"
        self.runs: dict[Key, Run] = {}
        if self._path.exists():
            with self._path.open(newline="") as file:
                self.runs = {run.key: run for run in map(_parse, csv.DictReader(file))}
        else:
            folder.mkdir(parents=True, exist_ok=True)
            self._append([field.name for field in fields(Run)])

    def add(self, run: Run) -> None:
        self.runs[run.key] = run
        self._append(list(astuple(run)))

    def _append(self, row: list[object]) -> None:
        with self._path.open("a", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(row)


def _parse(row: dict[str, str]) -> Run:
    readers = {bool: "True".__eq__, int: int, float: float, str: str}
    return Run(*(readers[field.type](row[field.name]) for field in fields(Run)))
