"""The report and the plot as files: checked before the solve, written after it."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import check_writable, is_stream, write_atomically
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Result
from sbfgs_cli.output.plot import check_plottable, draw


def check_outputs(options: Options, sol: Path | None = None, inputs: Sequence[Path] = ()) -> None:
    """Refuse a file that cannot be written, or that would replace another of the solve's."""
    read = (*inputs, options.suffix_file, options.option_file_name)
    written = (
        sol,
        options.report,
        options.plot,
        options.journal,
        options.output_file,
        options.runs,
    )
    if options.journal and is_stream(options.anchored(options.journal)):
        raise Refusal(f"{options.journal}: a journal must be a plain file of its own")
    taken = {os.path.realpath(path) for path in map(options.anchored, filter(None, read))}
    for path in map(options.anchored, filter(None, written)):
        check_writable(path)
        if (target := os.path.realpath(path)) in taken and not is_stream(path):
            raise Refusal(f"{path}: cannot write: this solve already uses the file")
        taken.add(target)
    if options.plot:
        check_plottable(options.plot)


def write_outputs(options: Options, result: Result, title: str) -> list[str]:
    """Returns why any could not be written, which must cost neither the others nor the result."""
    failures = []
    for path, content in _outputs(options, result, title):
        try:
            write_atomically(options.anchored(path), content)
        except Refusal as refusal:
            failures.append(str(refusal))
    return failures


def _outputs(options: Options, result: Result, title: str) -> Iterator[tuple[Path, bytes]]:
    if options.report:
        from sbfgs_cli.output.report import format_report

        yield options.report, format_report(result).encode()
    if options.plot:
        yield options.plot, draw(result, title, options.tol, options.plot)
