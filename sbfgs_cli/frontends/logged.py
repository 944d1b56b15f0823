"""A solve with what the options add to it: notes, a copy in `output_file`, and the runs."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TextIO

from sbfgs_cli.core.files import open_text
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Listener, Result
from sbfgs_cli.core.terminal import say
from sbfgs_cli.frontends.tabulated import tabulating
from sbfgs_cli.output.log import Log
from sbfgs_cli.problem.builder import Job
from sbfgs_cli.solve import solve


def solve_logged(job: Job, options: Options, listeners: Sequence[Listener]) -> Result:
    with ExitStack() as files:
        table = files.enter_context(tabulating(job, options))
        job = replace(job, notes=[*job.notes, *options.notes, *table.notes])
        if options.output_file:
            file = files.enter_context(
                open_log(options.anchored(options.output_file), options.file_append)
            )
            listeners = [*listeners, Log(partial(say, stream=file))]
        return replace(solve(job, options, [*listeners, table]), runs=table.kept)


@contextmanager
def open_log(path: Path | str, appends: bool = False) -> Iterator[TextIO]:
    """It is written line by line, so that a long solve can be followed."""
    file = open_text(Path(path), appends)
    try:
        yield file
    finally:
        # Closing tries once more to write what a full disk has refused. The answer matters more.
        with suppress(OSError):
            file.close()
