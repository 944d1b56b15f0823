"""The part of the plot that shows each input and output against the run."""

import math
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from sbfgs_cli.core.table import RunTable
from sbfgs_cli.core.terminal import printable

_MOST_PANELS = 36
_ALONE = 8  # members of a column, such as flow[3], that get a panel each; more share one
_MOST_CURVES, _MOST_POINTS = 100, 5000  # in one panel, evenly spread
_INCHES = 3.2, 1.4


class RunPanels:
    def __init__(self, table: RunTable) -> None:
        self._table = table
        columns: dict[str, list[str]] = {}
        for name in table.columns.numbers:
            columns.setdefault(name.partition("[")[0], []).append(name)
        self._panels: dict[str, list[str]] = {}
        for stem, names in columns.items():
            self._panels |= {stem: names} if len(names) > _ALONE else {n: [n] for n in names}
        count = max(1, min(len(self._panels), _MOST_PANELS))
        self._across = math.ceil((count / 4) ** 0.5)
        self._down = math.ceil(count / self._across)
        self.width, self.height = _INCHES[0] * self._across, _INCHES[1] * self._down

    def draw(self, figure: Any, place: Any) -> None:
        grid, shown = place.subgridspec(self._down, self._across), [*self._panels][:_MOST_PANELS]
        for index, title in enumerate(shown):
            down, across = index % self._down, index // self._down
            self._draw(axes := figure.add_subplot(grid[down, across]), self._panels[title])
            more = len(self._panels) - len(shown) if title == shown[-1] else 0
            title = printable(title) + f" (and {more} more, not shown)" * bool(more)
            axes.set_title(title, fontsize="medium", parse_math=False)
            if down == self._down - 1 or index == len(shown) - 1:
                axes.set_xlabel("run" + " (red: failed)" * any(r.failure for r in self._table.runs))

    def _draw(self, axes: Any, names: list[str]) -> None:
        runs = self._table.runs
        rows = np.arange(0, len(runs), math.ceil(len(runs) / _MOST_POINTS))
        names = names[:: math.ceil(len(names) / _MOST_CURVES)]
        numbers = np.column_stack([self._table[name][rows] for name in names])
        has_failed = np.array([bool(runs[row].failure) for row in rows.tolist()])
        axes.plot(rows[~has_failed] + 1, numbers[~has_failed], "." if len(names) == 1 else "-")
        axes.plot(rows[has_failed] + 1, numbers[has_failed], "x", color="red")
        finite = numbers[np.isfinite(numbers)]
        if len(finite) and finite.max() > 100 * finite.min() > 0:
            axes.set_yscale("log")
        axes.set_xlim(0, len(runs) + 1)
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid(alpha=0.3)
