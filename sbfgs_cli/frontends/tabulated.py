"""The table of runs around a solve: its file, and its place in the result."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Listener
from sbfgs_cli.core.table import WIDEST, Columns, Run, RunTable
from sbfgs_cli.problem.builder import Job
from sbfgs_cli.simulation.tables.earlier import is_same_file


class Table(Listener):
    def __init__(self, columns: Columns, is_kept: bool, file: Listener) -> None:
        self._columns, self._is_kept, self._file = columns, is_kept, file
        self._runs: list[Run] = []
        self.notes: list[str] = []

    @property
    def kept(self) -> RunTable | None:
        return RunTable.of(self._columns, self._runs) if self._is_kept else None

    def ran(self, run: Run) -> None:
        self._file.ran(run)
        if self._is_kept:
            self._runs.append(run)


@contextmanager
def tabulating(job: Job, options: Options) -> Iterator[Table]:
    """A model may make thousands of calls at each point, so no table is kept unless it is used."""
    reporter, is_kept = job.gateway.reporter, job.keeps_runs or bool(options.plot)
    reporter.tabulates = is_kept or bool(options.runs)
    columns = Columns(reporter.headings if reporter.tabulates else [])
    if not options.runs:
        yield Table(columns, is_kept, Listener())
        return
    from sbfgs_cli.output.table import open_table

    path = options.anchored(options.runs)
    with ExitStack() as files:
        file = files.enter_context(open_table(path, columns, _read_from(path, job)))
        table = Table(columns, is_kept, file)
        table.notes = [*file.notes, *_omissions(path, columns)]
        yield table


def _read_from(path: Path, job: Job) -> list[Run] | None:
    """The earlier runs that came from this file, if it is a source of them."""
    sources = [pair for own in job.gateway.earlier.values() for pair in own.sources.items()]
    found = [runs for source, runs in sources if is_same_file(source, path)]
    return [run for runs in found for run in runs] if found else None


def _omissions(path: Path, columns: Columns) -> Iterator[str]:
    if not columns.headings:
        yield f"Warning: the model has no black box, so {path} lists no runs."
    if wide := [own.name for own in columns.headings if not (own.inputs and own.outputs)]:
        yield f"Warning: {wide[0]} has over {WIDEST} inputs or outputs, which {path} leaves out."
