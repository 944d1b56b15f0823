"""Comparing solvers' runs, in Markdown."""

import math
import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence

from scripts.benchmarks.records import CRASHED, Run
from scripts.benchmarks.runner import Results

Runs = Mapping[str, Run]  # by problem

# The first of these that ran is what the others are measured against.
_BASELINES = ("scipy-bfgs", "scipy-lbfgsb", "pounce-lbfgs", "bfgs")
_SAME_MINIMUM = 1e-4  # relative to the objective, or absolute below 1


def show(*paragraphs: str) -> None:
    for paragraph in filter(None, paragraphs):
        print(paragraph, end="\n\n", flush=True)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---", *["---:"] * (len(header) - 1)], *rows]
    return "\n".join(f"| {' | '.join(map(_cell, line))} |" for line in lines)


def geometric_mean(values: Iterable[float]) -> float:
    return statistics.geometric_mean(values) if (values := list(values)) else math.nan


def ratio(runs: Runs, baseline: Runs, measure: str) -> float:
    """The geometric mean over the problems that both solve. A count of 0 is taken as 1."""
    return geometric_mean(
        (getattr(run, measure) or 1) / (getattr(other, measure) or 1)
        for run, other in _both_solved(runs, baseline)
    )


def n_solved(runs: Runs) -> int:
    return sum(run.is_solved for run in runs.values())


def summarise(results: Results, baseline: str | None = None) -> Iterator[str]:
    """Paragraphs: the table, then what deserves a closer look."""
    baseline = next(name for name in (baseline, *_BASELINES, *results) if name in results)
    base = results[baseline]
    yield f"Ratios are to `{baseline}`, over the problems that both solve."
    yield markdown(
        [
            *["Solver", "Solved", "False successes", "Both solve"],
            *["Evaluations", "Iterations", "Time", "Median MB", "Peak MB"],
        ],
        ([f"`{solver}`", *_figures(runs, base)] for solver, runs in results.items()),
    )
    notes = [
        f"- `{solver}` {finding}: {', '.join(cases)}."
        for solver, runs in results.items()
        for finding, cases in _findings(runs, base).items()
        if cases
    ]
    if notes:
        yield "\n".join(notes)


def by_problem(results: Results) -> str:
    """Evaluations, in brackets where the problem was not solved."""
    problems = {}
    for run in (run for runs in results.values() for run in runs.values()):
        problems[run.problem] = run.variables or problems.get(run.problem, "")

    def cost(run: Run | None) -> object:
        if run is None:
            return ""
        return run.evaluations if run.is_solved else f"({run.evaluations or run.status[:10]})"

    return markdown(
        ["Problem", "n", *results],
        (
            [name, n, *(cost(runs.get(name)) for runs in results.values())]
            for name, n in problems.items()
        ),
    )


def _figures(runs: Runs, baseline: Runs) -> list[object]:
    memory = [run.megabytes for run in runs.values() if run.is_solved]
    memory = [size for size in memory if not math.isnan(size)]  # unknown for another process
    return [
        f"{n_solved(runs)} of {len(runs)}",
        sum(run.is_false for run in runs.values()),
        len(_both_solved(runs, baseline)),
        *(ratio(runs, baseline, measure) for measure in ("evaluations", "iterations", "seconds")),
        *(round(typical(memory)) if memory else math.nan for typical in (statistics.median, max)),
    ]


def _findings(runs: Runs, baseline: Runs) -> dict[str, list[str]]:
    return {
        "crashed": [
            f"{run.problem} ({run.status.removeprefix(f'{CRASHED}: ')})"
            for run in runs.values()
            if run.status.startswith(CRASHED)
        ],
        "claims a success that the judge rejects": [
            f"{run.problem} (error {run.error:.1e})" for run in runs.values() if run.is_false
        ],
        "ends at another objective than the baseline": [
            f"{run.problem} ({run.objective:.5g} against {other.objective:.5g})"
            for run, other in _both_solved(runs, baseline)
            if abs(run.objective - other.objective) > _SAME_MINIMUM * max(1, abs(other.objective))
        ],
    }


def _both_solved(runs: Runs, others: Runs) -> list[tuple[Run, Run]]:
    pairs = ((run, others[problem]) for problem, run in runs.items() if problem in others)
    return [(run, other) for run, other in pairs if run.is_solved and other.is_solved]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "–" if math.isnan(value) else f"{value:.2f}"
    return str(value)
