"""What the two front ends in Python, the Pyomo plugin and `minimize`, do around `solve`."""

import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path

from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Listener, Result, Setup
from sbfgs_cli.frontends.logged import solve_logged
from sbfgs_cli.output.files import check_outputs, write_outputs
from sbfgs_cli.output.progress import progress_lines
from sbfgs_cli.problem.builder import Job

_WARNING = "Warning: "


def solve_in_process(
    job: Job, options: Options, listeners: Sequence[Listener], title: str
) -> Result:
    check_outputs(options)
    result = solve_logged(job, options, [_Warnings(), *listeners, *progress_lines(options)])
    for failure in write_outputs(options, result, title):
        warnings.warn(failure, RuntimeWarning, _depth_of_user())
    return result


class _Warnings(Listener):
    """Few users of Python turn the log on, so its warnings become Python's."""

    def began(self, setup: Setup) -> None:
        for note in setup.notes:
            self.noted(note)

    def noted(self, note: str) -> None:
        if note.startswith(_WARNING):
            warnings.warn(note.removeprefix(_WARNING), RuntimeWarning, _depth_of_user())


def _depth_of_user() -> int:
    """The `stacklevel` of whoever has called this package."""
    frames = [Path(frame.filename) for frame in reversed(traceback.extract_stack()[:-1])]
    package = Path(__file__).parents[1]
    return 1 + max(depth for depth, path in enumerate(frames, 1) if path.is_relative_to(package))
