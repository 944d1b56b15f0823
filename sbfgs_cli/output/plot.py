"""The picture of a solve: objective and optimality against evaluations, and then the runs."""

import io
import threading
import warnings
from importlib.util import find_spec
from pathlib import Path

from sbfgs_cli.core.errors import Refusal, missing_extra
from sbfgs_cli.core.files import is_stream
from sbfgs_cli.core.result import Result
from sbfgs_cli.core.terminal import printable

_FORMATS = ("png", "svg", "pdf")
_lock = threading.Lock()  # matplotlib is not safe for threads


def check_plottable(path: Path) -> None:
    if _format(path) not in _FORMATS:
        raise Refusal(f"plot={path}: the name must end in .png, .svg or .pdf")
    if not find_spec("matplotlib"):
        raise missing_extra("plot=", "matplotlib", "plot")


def draw(result: Result, title: str, tol: float, path: Path) -> bytes:
    with _lock, warnings.catch_warnings():
        # The title is a file's name, in any script.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        return _draw(result, printable(title), tol, _format(path))


def _draw(result: Result, title: str, tol: float, kind: str) -> bytes:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    from sbfgs_cli.output.run_panels import RunPanels

    history = result.history
    counts = [line.unknown_evaluations or line.evaluations for line in history]
    objectives = [line.objective for line in history]
    runs = RunPanels(result.runs) if result.runs and result.runs.runs else None
    widths = [7.0, *([runs.width] if runs else [])]
    figure = Figure(
        figsize=(sum(widths), max(5.5, runs.height if runs else 0)), layout="constrained"
    )
    parts = figure.add_gridspec(1, len(widths), width_ratios=widths)
    column = parts[0].subgridspec(2, 1)
    above = figure.add_subplot(column[0])
    below = figure.add_subplot(column[1], sharex=above)
    above.tick_params(labelbottom=False)
    if runs:
        runs.draw(figure, parts[1])
    # A file's name is text, even with $ in it.
    figure.suptitle(f"{title}: {result.status.headline}", parse_math=False)
    above.plot(counts, objectives, ".-")
    above.set_ylabel("objective")
    if objectives and max(objectives) > 100 * min(objectives) > 0:
        above.set_yscale("log")

    below.plot(counts, [line.optimality for line in history], ".-", label="optimality")
    if result.setup.split.constraints:
        below.plot(counts, [line.infeasibility for line in history], ".-", label="infeasibility")
    below.axhline(tol, color="grey", linestyle="--", label="tol")
    errors = [e for line in history for e in (line.optimality, line.infeasibility) if e > 0]
    below.set_yscale("log")
    below.set_ylim(max(min([tol, *errors]), tol * 1e-6) / 3, 3 * max([tol, *errors]))
    below.set_xlabel("evaluations" + " of the unknown part" * bool(result.unknown_evaluations))
    below.xaxis.set_major_locator(MaxNLocator(integer=True))
    below.legend()
    for axes in (above, below):
        axes.grid(alpha=0.3)
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=120)
    return picture.getvalue()


def _format(path: Path) -> str:
    _, dot, ending = path.name.lower().rpartition(".")
    return ending if dot else "png" * is_stream(path)
