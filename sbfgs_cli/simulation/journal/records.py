"""Calls and their outcomes, as the rows of a table."""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.status import Status
from sbfgs_cli.core.terminal import printable, say
from sbfgs_cli.simulation.box import Answer, Call, Failure, Order, Outcome
from sbfgs_cli.simulation.journal.checksums import add_checksum, is_intact
from sbfgs_cli.simulation.journal.database import ERRORS, Database, explaining

# Whether an answer has the form that this call gives.
Fits = Callable[[Call, Answer], bool]

_NUMBER = np.dtype("<f8")
_BY_KEY = "WHERE box = ? AND derivatives = ? AND arguments = ?"
# A call that is made again mends its record, which keeps its place in the order.
_OR_MEND = """ON CONFLICT (box, derivatives, arguments) DO UPDATE
    SET (failure, outputs, slopes, hessians)
        = (NULL, excluded.outputs, excluded.slopes, excluded.hessians)
    WHERE excluded.failure IS NULL"""
_DAMAGED = "a record is damaged"


class Journal:
    def __init__(self, database: Database, table: str, fits: Fits) -> None:
        self._database, self._table, self._fits = database, table, fits
        self.has_warned = False

    def get(self, call: Call) -> Outcome | None:
        """None also for a failure after which its box never worked, which may be an outage."""
        with explaining(self._database.path, "read"):
            rows = self._database.run(f"SELECT rowid, * FROM {self._table} {_BY_KEY}", *_key(call))
            found = self._checked(rows[0][1:]) if rows else None
            outcome = found[1] if found else None
            if isinstance(outcome, Failure) and not self._has_worked(call.box, after=rows[0][0]):
                return None
            return outcome

    def put(self, call: Call, outcome: Outcome) -> None:
        """The call is on the disk when this returns."""
        fields: tuple[str | bytes | None, ...]
        if isinstance(outcome, Failure):
            fields = (outcome.cause.encode(errors="replace").decode(), None, None, None)
        else:
            fields = (None, *map(_blob, outcome.marked))
        record = (*_key(call), *fields)

        def insert() -> None:
            if isinstance(outcome, Answer):
                self._forget_outage(call)
            insertion = f"INSERT INTO {self._table} VALUES (?, ?, ?, ?, ?, ?, ?) {_OR_MEND}"
            self._database.run(insertion, *record)
            add_checksum(self._database.run, record)

        try:
            self._database.write(insert)
        except ERRORS as error:
            reason = f"cannot write the journal {self._database.path}: {error}"
            raise Stop(Status.ABORTED, reason) from None

    def success(self, box: int, is_last: bool) -> tuple[Call, Answer] | None:
        """The box's first or last call that worked."""
        query = f"SELECT rowid, derivatives FROM {self._table} WHERE box = ? AND failure IS NULL"
        for row, order in sorted(self._database.run(query, box), reverse=is_last):
            [record] = self._database.run(f"SELECT * FROM {self._table} WHERE rowid = ?", row)
            if (found := self._checked(record)) and isinstance(found[1], Answer):
                return Call(box, found[0].tobytes(), Order(order)), found[1]
        return None

    def setting(self, name: str, choose: Callable[[], int]) -> int:
        """A count that is chosen once, so that a resumed solve retraces its steps."""
        query = "SELECT value FROM settings WHERE name = ? AND typeof(value) = 'integer'"
        with explaining(self._database.path, "read"):
            if rows := self._database.run(query, name):
                return int(rows[0][0])
        value, statement = choose(), "INSERT OR REPLACE INTO settings VALUES (?, ?)"
        with explaining(self._database.path, "write"):
            self._database.write(partial(self._database.run, statement, name, value))
        return value

    def row_of(self, call: Call) -> int | None:
        """Rows are numbered in the order in which they were recorded."""
        with explaining(self._database.path, "read"):
            rows = self._database.run(f"SELECT rowid FROM {self._table} {_BY_KEY}", *_key(call))
            return rows[0][0] if rows else None

    def boxes_between(self, first: int, last: int) -> list[tuple[int, int]]:
        """The row and the box of each call that worked, strictly between these rows."""
        query = (
            f"SELECT rowid, box FROM {self._table} "
            "WHERE rowid > ? AND rowid < ? AND failure IS NULL ORDER BY rowid"
        )
        with explaining(self._database.path, "read"):
            return self._database.run(query, first, last)

    def record_in(self, row: int) -> tuple[Floats, Outcome] | None:
        """The arguments, and what came of them."""
        with explaining(self._database.path, "read"):
            rows = self._database.run(f"SELECT * FROM {self._table} WHERE rowid = ?", row)
            return self._checked(rows[0]) if rows else None

    def _checked(self, record: Sequence[Any]) -> tuple[Floats, Outcome] | None:
        """A record that has been altered counts as missing."""
        decoded = self._decoded(*record)
        if is_intact(self._database.run, record):
            return decoded
        if not self.has_warned:
            self.has_warned = True
            path = self._database.path
            say(f"sbfgs: the journal {path} has altered records, which are not used", sys.stderr)
        return None

    def _has_worked(self, box: int, after: int) -> bool:
        # The plus sign makes SQLite walk on from the row, and not through all of the box's calls.
        query = f"SELECT 1 FROM {self._table} WHERE rowid > ? AND +box = ? AND failure IS NULL"
        return bool(self._database.run(f"{query} LIMIT 1", after, box))

    def _forget_outage(self, call: Call) -> None:
        """A call that failed before has worked, so its box's failures since then prove nothing."""
        query = f"SELECT rowid FROM {self._table} {_BY_KEY} AND failure IS NOT NULL"
        for (row,) in self._database.run(query, *_key(call)):
            outage = "WHERE rowid >= ? AND box = ? AND failure IS NOT NULL"
            self._database.run(f"DELETE FROM {self._table} {outage}", row, call.box)

    def _decoded(
        self, box: int, order: int, key: object, failure: object, *blobs: object
    ) -> tuple[Floats, Outcome]:
        arguments = _numbers(key)
        if failure is not None:
            return arguments, Failure(printable(str(failure)))
        answer = Answer.of_marked(*map(_numbers, blobs))
        numbers = np.concatenate([answer.values, answer.gradients, answer.hessians])
        if not isinstance(box, int) or order not in list(Order) or not np.isfinite(numbers).all():
            raise Refusal(_DAMAGED)
        if not self._fits(Call(box, arguments.tobytes(), Order(order)), answer):
            raise Refusal(_DAMAGED)
        return arguments, answer


def _key(call: Call) -> tuple[int, int, bytes]:
    return call.box, int(call.order), _blob(np.frombuffer(call.arguments))


def _blob(numbers: Floats) -> bytes:
    return numbers.astype(_NUMBER).tobytes()


def _numbers(blob: object) -> Floats:
    if not isinstance(blob, bytes) or len(blob) % _NUMBER.itemsize:
        raise Refusal(_DAMAGED)
    return np.frombuffer(blob, _NUMBER).astype(np.float64)
