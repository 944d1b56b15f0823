"""Performance profiles, after Dolan and Moré (2002)."""

import math
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from sbfgs_cli.core.arrays import Floats
from scripts.benchmarks.runner import Results

_WIDEST = 32  # the largest ratio shown
_COLUMNS = 2


def performance_ratios(results: Results, measure: str) -> dict[str, Floats]:
    """Each solver's cost over the least on each problem; infinite where it fails."""
    problems = sorted(set.intersection(*map(set, results.values())))
    costs = np.array(
        [
            [(getattr(runs[p], measure) or 1) if runs[p].is_solved else math.inf for p in problems]
            for runs in results.values()
        ]
    )
    least = costs.min(axis=0)
    return dict(zip(results, costs / np.where(np.isfinite(least), least, 1), strict=True))


def draw_profiles(path: Path, panels: Mapping[str, Results], measure: str = "evaluations") -> None:
    from matplotlib.figure import Figure

    columns = min(len(panels), _COLUMNS)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(4.2 * columns + 1.8, 3.2 * rows), layout="constrained")
    solvers = list(dict.fromkeys(name for runs in panels.values() for name in runs))
    lines = {}
    for place, (title, results) in enumerate(panels.items(), start=1):
        axes = figure.add_subplot(rows, columns, place)
        for solver, ratios in performance_ratios(results, measure).items():
            factors = np.unique([1, *ratios[ratios < _WIDEST], _WIDEST])
            shares = 100 * (ratios <= factors[:, None]).mean(axis=1)
            (lines[solver],) = axes.step(
                factors,
                shares,
                where="post",
                color=f"C{solvers.index(solver)}",
                linestyle="--" if solver.startswith(("scipy", "pounce")) else "-",
                linewidth=2.4 if solver in ("auto", "sbfgs") else 1.4,
            )
        ticks = 2 ** np.arange(int(math.log2(_WIDEST)) + 1)
        axes.set_xscale("log")
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()
        axes.set(title=title, xlim=(1, _WIDEST), ylim=(0, 100))
        axes.set(xlabel=f"{measure}, over the best solver's", ylabel="problems solved (%)")
        axes.grid(alpha=0.25)
    figure.legend(lines.values(), lines, loc="outside right upper", frameon=False)
    figure.savefig(path, dpi=90)
