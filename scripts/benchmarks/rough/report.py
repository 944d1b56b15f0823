"""The runs in Markdown tables."""

import math
import statistics
from collections import defaultdict
from collections.abc import Sequence

from scripts.benchmarks.records import Run
from scripts.benchmarks.tables import markdown


def by_kind(runs: Sequence[Run]) -> str:
    """A run that crashed counts as unsolved."""
    groups = defaultdict(list)
    for run in runs:
        groups[f"{run.problem}, `{run.solver}`"].append(run)
    return markdown(
        ["Bowls", "Solved", "With success", "False", "First good", "Calls"],
        ([title, *_figures(group)] for title, group in groups.items()),
    )


def by_task(runs: Sequence[Run]) -> str:
    return markdown(
        ["Task", "First good", "Calls", "End is good", "Gap", "Code"],
        ([f"{_title(run)}, `{run.solver}`", *_cells(run)] for run in runs if run.evaluations),
    )


def crashes(runs: Sequence[Run]) -> str:
    return "\n".join(
        f"- `{run.solver}` on {_title(run)}: {run.status}." for run in runs if not run.evaluations
    )


def _title(run: Run) -> str:
    return ", ".join(filter(None, [run.problem, run.setting]))


def _figures(runs: Sequence[Run]) -> list[object]:
    solved = [run for run in runs if run.is_solved]
    return [
        f"{len(solved)} of {len(runs)}",
        sum(not run.is_missed for run in solved),
        sum(run.is_false for run in runs),
        _mean([run.cost / (run.variables + 1) for run in solved]),
        _mean([run.evaluations / (run.variables + 1) for run in runs if run.evaluations]),
    ]


def _cells(run: Run) -> list[object]:
    verdict = "yes" if run.is_solved else "no, false success" if run.is_false else "no"
    gap = "infeasible" if math.isinf(run.error) else f"{run.error:.1e}"
    return [run.cost or "never", run.evaluations, verdict, gap, run.status]


def _mean(values: Sequence[float]) -> str:
    return f"{statistics.mean(values):.1f}" if values else "–"
