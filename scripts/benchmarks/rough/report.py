"""The runs in Markdown tables."""

import math
import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence

from scripts.benchmarks.forking import Lost
from scripts.benchmarks.rough.catalogue import Task
from scripts.benchmarks.rough.judge import Run
from scripts.benchmarks.tables import markdown

Results = Mapping[tuple[Task, str], Run | Lost]  # by task and solver


def by_kind(results: Results) -> str:
    """A run that crashed counts as unsolved."""
    groups = defaultdict(list)
    for (task, solver), run in results.items():
        groups[f"{task.name}, `{solver}`"].append(run)
    return markdown(
        ["Bowls", "Solved", "With success", "False", "First good", "Calls"],
        ([title, *_figures(runs)] for title, runs in groups.items()),
    )


def by_task(results: Results) -> str:
    return markdown(
        ["Task", "First good", "Calls", "End is good", "Gap", "Code"],
        (
            [f"{task}, `{solver}`", *_cells(run)]
            for (task, solver), run in results.items()
            if isinstance(run, Run)
        ),
    )


def crashes(results: Results) -> str:
    return "\n".join(
        f"- `{solver}` crashed on {task}: {run.reason}."
        for (task, solver), run in results.items()
        if isinstance(run, Lost)
    )


def _figures(attempts: Sequence[Run | Lost]) -> list[object]:
    runs = [run for run in attempts if isinstance(run, Run)]
    solved = [run for run in runs if run.is_solved]
    return [
        f"{len(solved)} of {len(attempts)}",
        sum(run.is_success for run in runs),
        sum(run.is_false for run in runs),
        _mean([run.first_good / (run.variables + 1) for run in solved if run.first_good]),
        _mean([run.calls / (run.variables + 1) for run in runs]),
    ]


def _cells(run: Run) -> list[object]:
    verdict = "yes" if run.is_solved else "no, false success" if run.is_false else "no"
    gap = "infeasible" if math.isinf(run.gap) else f"{run.gap:.1e}"
    return [run.first_good or "never", run.calls, verdict, gap, run.code]


def _mean(values: Sequence[float]) -> str:
    return f"{statistics.mean(values):.1f}" if values else "–"
