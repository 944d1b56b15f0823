"""The runs of a box that the user already has: in a file, a table, or the last solve's result."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.naming import suggestion
from sbfgs_cli.core.table import SIMULATION, WIDEST, Heading, Run, RunTable
from sbfgs_cli.simulation.box import Box

_SAME = 1e-9  # of an input: the rounding of an expression that is meant to give it


@dataclass(frozen=True, eq=False)
class Earlier:
    heading: Heading
    sources: dict[Path | str, list[Run]]  # the failed runs too

    @cached_property
    def runs(self) -> list[Run]:
        """Those that worked."""
        return [run for runs in self.sources.values() for run in runs if not run.failure]

    @cached_property
    def inputs(self) -> Floats:
        return self._numbers[:, : len(self.heading.inputs)]

    @cached_property
    def outputs(self) -> Floats:
        return self._numbers[:, len(self.heading.inputs) :]

    @property
    def origin(self) -> str:
        return " and ".join(own.name if isinstance(own, Path) else own for own in self.sources)

    def find(self, arguments: Floats) -> int | None:
        """The last run at these arguments."""
        rows = np.flatnonzero(self.are_same(self.inputs, arguments).all(axis=1))
        return int(rows[-1]) if len(rows) else None

    def are_same(self, inputs: Floats, arguments: Floats) -> Bools:
        return np.abs(inputs - arguments) <= _SAME * np.abs(arguments) + self._dust

    @cached_property
    def _dust(self) -> Floats:
        return 1e-15 * np.abs(self.inputs).max(axis=0, initial=0.0)

    @cached_property
    def _numbers(self) -> Floats:
        shape = len(self.runs), len(self.heading.columns)
        return np.reshape([run.numbers for run in self.runs], shape)


def anchored(given: Any) -> list[Any]:
    """The argument `earlier` as a list of sources, with absolute paths."""
    sources = given if isinstance(given, list | tuple) else [] if given is None else [given]
    for source in sources:
        if not (isinstance(source, str | os.PathLike) or hasattr(source, "keys")):
            raise Refusal(f"earlier should be a CSV file, a result or a table: {source!r:.60}")
    return [own if hasattr(own, "keys") else Path(own).expanduser().absolute() for own in sources]


def read_earlier(box: Box, heading: Heading, written: Path | None) -> Earlier:
    """The file that the solve writes its own runs to need not exist yet."""
    if not (heading.inputs and heading.outputs):
        raise Refusal(f"{box.name} has over {WIDEST} inputs or outputs, too many for earlier runs")
    sources: dict[Path | str, list[Run]] = {}
    for source in box.description.earlier:
        if is_same_file(source, written) and not (source.exists() and source.stat().st_size):
            sources[source] = []
            continue
        runs = _own(list(_runs_in(source, heading)), heading)
        if all(run.failure for run in runs) and not is_same_file(source, written):
            origin = source if isinstance(source, Path) else "earlier"
            raise Refusal(f"{origin}: it has no run of {heading.name} with all inputs and outputs")
        sources.setdefault(source if isinstance(source, Path) else "`earlier`", []).extend(runs)
    return Earlier(heading, sources)


def is_same_file(source: object, path: Path | None) -> bool:
    return isinstance(source, Path) and path is not None and source.resolve() == path.resolve()


def _runs_in(source: Any, heading: Heading) -> Iterator[tuple[str, Run]]:
    """Each after the name of its simulation, if the source tells that."""
    if isinstance(source, dict) and isinstance(source.get("runs"), RunTable):
        source = source["runs"]
    if isinstance(source, Path):
        from sbfgs_cli.simulation.tables.spreadsheets import read_columns

        numbers, owners = read_columns(source, heading.columns)
    else:
        numbers, owners = _columns_of(source, heading.columns)
    jacobians = _jacobians(source, heading, numbers)
    for row, owner, jacobian in zip(numbers, owners, jacobians, strict=True):
        if np.isfinite(row[: len(heading.inputs)]).all():
            failure = "" if np.isfinite(row).all() else "it has no result"
            yield owner, Run(heading, row, jacobian, failure=failure)


def _columns_of(table: Any, names: Sequence[str]) -> tuple[Floats, list[str]]:
    if missing := [name for name in names if name not in table]:
        hint = suggestion(missing[0], table.keys(), "columns")
        raise Refusal(f"earlier has no column {missing[0]!r}; {hint}")
    try:
        numbers = np.column_stack([np.asarray(table[name], np.float64).ravel() for name in names])
    except (TypeError, ValueError):
        raise Refusal("the columns of earlier should be numbers, and equally long") from None
    return numbers, [*map(str, table[SIMULATION])] if SIMULATION in table else [""] * len(numbers)


def _jacobians(source: Any, heading: Heading, numbers: Floats) -> list[Floats | None]:
    """Only a result has them, and they hold only while its columns are as the solve left them."""
    if not isinstance(source, RunTable) or len(source.runs) != len(numbers):
        return [None] * len(numbers)
    return [
        run.jacobian
        if run.heading.columns == heading.columns and np.array_equal(run.numbers, row)
        else None
        for run, row in zip(source.runs, numbers, strict=True)
    ]


def _own(runs: Sequence[tuple[str, Run]], heading: Heading) -> list[Run]:
    """A use with `args` of its own can take only the runs that are labelled as its own."""
    is_named = any(owner == heading.name and not run.failure for owner, run in runs)
    is_labelled = heading.has_args or is_named
    return [run for owner, run in runs if owner == heading.name or not is_labelled]
