"""The recorded calls that a solve has not asked for, as samples for its models."""

from collections import defaultdict
from collections.abc import Sequence

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.simulation.box import Answer, Call
from sbfgs_cli.simulation.journal.records import Journal


class SpareCalls:
    """A record becomes spare once the solve has used a later one.

    That depends only on the records' order, and not on whether a call was made or replayed.
    So a solve that is run again is handed the same calls at the same moments.
    """

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._asked: set[int] = set()
        self._newest = self._sorted = 0
        self._passed: dict[int, list[int]] = defaultdict(list)  # rows, by box

    def note(self, calls: Sequence[Call], is_answered: bool) -> None:
        """Which calls of a failed batch are on record depends on chance, so it passes none."""
        rows = [row for row in map(self._journal.row_of, calls) if row is not None]
        self._asked.update(rows)
        if is_answered:
            self._newest = max([self._newest, *rows])

    def take(self, box: int) -> list[tuple[Floats, Answer]]:
        if self._sorted < self._newest:
            for row, owner in self._journal.boxes_between(self._sorted, self._newest):
                self._passed[owner].append(row)
            self._sorted = self._newest
        rows = [row for row in self._passed.pop(box, []) if row not in self._asked]
        records = filter(None, map(self._journal.record_in, rows))
        return [(x, outcome) for x, outcome in records if isinstance(outcome, Answer)]
