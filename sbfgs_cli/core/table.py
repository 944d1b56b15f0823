"""The table of runs: a row for each run of a black box, and a column for each input and output."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.naming import UnknownName, suggestion

SIMULATION = "simulation"  # the column that tells several boxes apart
WIDEST = 10_000  # inputs, or outputs; a spreadsheet has about 16,000 columns


@dataclass(frozen=True, eq=False)
class Heading:
    """A box's name and columns. Its inputs, or its outputs, get none if they are too many."""

    name: str
    inputs: Sequence[str]
    outputs: Sequence[str]
    has_args: bool = False  # of this use, which its name shows

    @property
    def columns(self) -> list[str]:
        return [*self.inputs, *self.outputs]


@dataclass(frozen=True, eq=False)
class Run:
    heading: Heading
    numbers: Floats  # in the heading's columns; a failed run has NaN for its outputs
    jacobian: Floats | None = None
    seconds: float = math.nan
    failure: str = ""
    folder: str = ""  # that a failed run has left
    is_replayed: bool = False


class Columns:
    """Those of all boxes, which share a column where they share a name; and then ours."""

    def __init__(self, headings: Sequence[Heading]) -> None:
        self.headings = headings
        self.numbers = [*dict.fromkeys(name for own in headings for name in own.columns)]
        places = {name: place for place, name in enumerate(self.numbers)}
        self._places = {
            own: np.array([places[n] for n in own.columns], np.intp) for own in headings
        }
        self._has_owners = len(headings) > 1 or any(own.has_args for own in headings)
        ours = ["seconds", "failure", "folder", *[SIMULATION] * self._has_owners]
        self.names = [*self.numbers, *(name + "_" * (name in places) for name in ours)]

    def numbers_of(self, run: Run) -> Floats:
        """With NaN in the columns of other boxes."""
        row = np.full(len(self.numbers), np.nan)
        row[self._places[run.heading]] = run.numbers
        return row

    def rest_of(self, run: Run) -> list[Any]:
        return [run.seconds, run.failure, run.folder, *[run.heading.name] * self._has_owners]


class RunTable(dict[str, Any]):
    """An array for each column. It keeps the runs themselves too, for their gradients."""

    columns: Columns
    runs: Sequence[Run]

    def __missing__(self, name: str) -> Floats:
        """An output that is a column of numbers gives a row of them for each run."""
        if members := [own for own in self if own.startswith(f"{name}[")]:
            return np.column_stack([self[own] for own in members])
        raise UnknownName(f"the runs have no column {name!r}; {suggestion(name, self, 'columns')}")

    @staticmethod
    def of(columns: Columns, runs: Sequence[Run]) -> RunTable:
        shape = len(runs), len(columns.numbers)
        numbers = np.reshape([columns.numbers_of(run) for run in runs], shape).T
        rests = [columns.rest_of(run) for run in runs]
        rest = (np.array([own[i] for own in rests]) for i in range(len(columns.names) - shape[1]))
        table = RunTable(zip(columns.names, [*numbers, *rest], strict=True))
        table.columns, table.runs = columns, runs
        return table
