"""LDL' in NumPy alone, for a thin matrix whose whole solve is quicker than importing SciPy.

Variables that share no entry can be eliminated at once. Each round takes such a set from those
with the fewest neighbours, as cyclic reduction does for a chain, so there are few rounds.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import (
    Bools,
    Floats,
    Ints,
    distinct,
    owners,
    patternless,
    ranges,
    run_starts,
)

_MAX_WORK = 1_500_000  # multiplications; planning these takes about half as long as the import
_WORK_OF_ROUND = 3000  # the overhead of its array operations, in multiplications
_PASSES = 3


@dataclass(frozen=True, eq=False)
class _Round:
    """Its columns of L, entry by entry, and the products by which they change the rest."""

    pivots: Ints
    neighbours: Ints
    slots: Ints
    left: Ints
    right: Ints
    targets: Ints


class Elimination:
    """The values lie in slots: the diagonal, the entries below it, and then the fill."""

    def __init__(self, rounds: list[_Round], n_slots: int, work: int) -> None:
        self._rounds, self._n_slots, self.work = rounds, n_slots, work

    def factor(self, diagonal: Floats, below: Floats) -> Floats:
        n, values = len(diagonal), np.zeros(self._n_slots)
        values[:n], values[n : n + len(below)] = diagonal, below
        self._columns = []
        with np.errstate(all="ignore"):
            for step in self._rounds:
                entries = values[step.slots]
                self._columns.append(column := entries / values[step.pivots])
                np.subtract.at(values, step.targets, column[step.left] * entries[step.right])
        self._pivots = values[:n]
        return self._pivots

    def solve(self, right: Floats) -> Floats:
        x, steps = right.astype(float), list(zip(self._rounds, self._columns, strict=True))
        for step, column in steps:
            np.subtract.at(x, step.neighbours, column * x[step.pivots])
        x /= self._pivots
        for step, column in reversed(steps):
            np.subtract.at(x, step.pivots, column * x[step.neighbours])
        return x


def plan_elimination(n: int, rows: Ints, columns: Ints) -> Elimination | None:
    """For these entries below the diagonal, in sorted order. None if it would be much work."""
    keys, slots = rows.astype(np.int64) * n + columns, n + np.arange(len(rows))
    n_slots, work, rounds = n + len(rows), n, []
    lots = patternless(n) / 2
    while len(keys):
        high, low = np.divmod(keys, n)
        degrees = np.bincount(high, minlength=n) + np.bincount(low, minlength=n)
        # The work to come is least if the entries that remain are evenly spread.
        if work + 2 * len(keys) ** 2 // np.count_nonzero(degrees) // 3 > _MAX_WORK:
            return None
        chosen = _independent(high, low, degrees, lots)
        is_taken = chosen[high] | chosen[low]
        taken = np.flatnonzero(is_taken)
        pivots = np.where(chosen[high[taken]], high[taken], low[taken])
        order = np.argsort(pivots, kind="stable")
        taken, pivots = taken[order], pivots[order]
        neighbours, own_slots = high[taken] + low[taken] - pivots, slots[taken]

        # Each entry meets itself and those before it in its column, which have lower neighbours.
        entries = np.arange(len(taken))
        firsts = np.maximum.accumulate(entries * run_starts(pivots))
        left, right = owners(entries - firsts), ranges(firsts, entries - firsts)
        reached = neighbours[left] * n + neighbours[right]
        keys, slots = keys[~is_taken], slots[~is_taken]
        fill = distinct(reached)
        fill = fill[np.append(keys, -1)[np.searchsorted(keys, fill)] != fill]
        places = np.searchsorted(keys, fill)
        keys = np.insert(keys, places, fill)
        slots = np.insert(slots, places, n_slots + np.arange(len(fill)))
        targets = np.append(slots[np.searchsorted(keys, reached)], neighbours)
        left, right = np.append(left, entries), np.append(right, entries)
        rounds.append(_Round(pivots, neighbours, own_slots, left, right, targets))
        n_slots, work = n_slots + len(fill), work + len(targets) + _WORK_OF_ROUND
    return Elimination(rounds, n_slots, work)


def _independent(high: Ints, low: Ints, degrees: Ints, lots: Floats) -> Bools:
    """Variables of low degree, no two of them neighbours (Luby 1986)."""
    is_open = (degrees > 0) & (degrees <= 2 + 1.5 * degrees[degrees > 0].min())
    chosen, priority = np.zeros(len(degrees), bool), degrees + lots
    for _ in range(_PASSES):
        is_contested = is_open[high] & is_open[low]
        high, low = high[is_contested], low[is_contested]
        wins = is_open.copy()
        wins[np.where(priority[high] > priority[low], high, low)] = False
        chosen |= wins
        is_open &= ~wins
        is_open[high[wins[low]]] = is_open[low[wins[high]]] = False
    return chosen
