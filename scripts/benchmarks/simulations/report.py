"""sbfgs beside its peers, in Markdown tables and performance profiles."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from scripts.benchmarks.profiles import draw_profiles
from scripts.benchmarks.records import CRASHED, Run
from scripts.benchmarks.simulations.catalogue import set_of
from scripts.benchmarks.simulations.conditions import Family, Task
from scripts.benchmarks.tables import geometric_mean, markdown


@dataclass(frozen=True)
class Comparison:
    """The runs on one task."""

    task: Task
    family: Family
    sbfgs: Run | None
    peers: Sequence[Run]  # the usual choice first

    @property
    def usual(self) -> Run:
        return self.peers[0]

    @property
    def best(self) -> Run:
        return min(self.peers, key=lambda run: run.cost or math.inf)


def summary(comparisons: Sequence[Comparison]) -> str:
    """A row for sbfgs on each regime, set and family."""
    header = ["Cases", "Solved", "Usual solves", "Best solves", "Over usual", "Over best", "Tail"]
    header += ["False", "Missed", "Median ms", "Worst ms"]
    groups = _grouped((c for c in comparisons if c.sbfgs), _row_title)
    rows = [[title, *_figures(group)] for title, group in groups.items()]
    return markdown(header, rows) if rows else ""


def by_peer(comparisons: Sequence[Comparison]) -> str:
    """Each peer's tasks solved of those that it takes, and its cost over the best peer's."""
    peers = list(dict.fromkeys(run.solver for c in comparisons for run in c.peers))

    def cell(group: Sequence[Comparison], peer: str) -> str:
        pairs = [(run, c.best) for c in group for run in c.peers if run.solver == peer]
        solved = sum(run.is_solved for run, _ in pairs)
        ratio = f", {_cost_ratio(pairs):.2f}" if solved else ""
        return f"{solved}/{len(pairs)}{ratio}" if pairs else ""

    groups = _grouped(comparisons, _row_title)
    return markdown(
        ["Cases", *(f"`{peer}`" for peer in peers)],
        ([title, *(cell(group, peer) for peer in peers)] for title, group in groups.items()),
    )


def by_task(comparisons: Sequence[Comparison]) -> str:
    def cells(c: Comparison) -> list[object]:
        peers = [c.usual.cost or "–", c.best.cost or "–", c.best.solver if c.best.cost else ""]
        if not (run := c.sbfgs):
            return [*c.task, "", *peers, "", "", ""]
        return [*c.task, run.cost or "–", *peers, run.evaluations, run.status, _ms_a_point(run)]

    header = ["Case", "Regime", "Start", "Cost", "Usual", "Best", "Best peer"]
    return markdown([*header, "Points", "Status", "ms"], map(cells, comparisons))


def findings(comparisons: Sequence[Comparison]) -> str:
    """The runs that deserve a closer look, by name."""
    named = defaultdict(list)
    for c in comparisons:
        task = f"{c.task.case} ({c.task.regime}, start {c.task.start})"
        for run in filter(None, (c.sbfgs, *c.peers)):
            if run.status.startswith(CRASHED):
                named[f"`{run.solver}` {run.status}"].append(task)
            elif run.is_false:
                named["False successes"].append(task)
            elif run.is_missed:
                named["Good points without success"].append(task)
            elif run is c.sbfgs and not run.is_solved:
                named["Otherwise unsolved"].append(task)
    return "\n".join(f"- {finding}: {', '.join(tasks)}." for finding, tasks in named.items())


def draw(path: Path, comparisons: Sequence[Comparison]) -> None:
    """A panel for each regime and family, over all sets."""
    groups = _grouped(comparisons, lambda c: f"{c.task.regime}, {c.family}")
    panels = {
        title: {
            "sbfgs": {str(c.task): c.sbfgs for c in group},
            "usual peer": {str(c.task): c.usual for c in group},
            "best peer": {str(c.task): c.best for c in group},
        }
        for title, group in groups.items()
    }
    draw_profiles(path, panels, measure="cost")


def _row_title(c: Comparison) -> str:
    return ", ".join(dict.fromkeys([c.task.regime, set_of(c.task.case), c.family]))


def _grouped(
    comparisons: Iterable[Comparison], title_of: Callable[[Comparison], str]
) -> dict[str, list[Comparison]]:
    groups = defaultdict(list)
    for comparison in comparisons:
        groups[title_of(comparison)].append(comparison)
    return dict(sorted(groups.items()))


def _figures(group: Sequence[Comparison]) -> list[object]:
    runs = [c.sbfgs for c in group]
    times = [_ms_a_point(run) for run in runs if run.evaluations] or [math.nan]
    return [
        f"{sum(run.is_solved for run in runs)} of {len(runs)}",
        sum(c.usual.is_solved for c in group),
        sum(c.best.is_solved for c in group),
        _cost_ratio((c.sbfgs, c.usual) for c in group),
        _cost_ratio((c.sbfgs, c.best) for c in group),
        geometric_mean(run.evaluations / run.cost for run in runs if run.is_solved),
        sum(run.is_false for run in runs),
        sum(run.is_missed for run in runs),
        statistics.median(times),
        max(times),
    ]


def _cost_ratio(pairs: Iterable[tuple[Run, Run]]) -> float:
    """The geometric mean over the tasks that both solve."""
    return geometric_mean(a.cost / b.cost for a, b in pairs if a.is_solved and b.is_solved)


def _ms_a_point(run: Run) -> float:
    return 1e3 * run.seconds / run.evaluations if run.evaluations else math.nan
