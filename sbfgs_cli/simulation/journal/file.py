"""The journal: finished calls in an SQLite file. docs/long-simulations.md has the format."""

import sqlite3
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from hashlib import sha256
from pathlib import Path

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.status import Status
from sbfgs_cli.simulation.box import Answer, Box, Call, Failure, Order, Outcome

APPLICATION = int.from_bytes(b"sbfg")
VERSION = 1

_NUMBER = "<f8"
_SCHEMA = (
    f"PRAGMA application_id = {APPLICATION}",
    f"PRAGMA user_version = {VERSION}",
    "CREATE TABLE identities (model TEXT, boxes TEXT, PRIMARY KEY (model, boxes))",
    """CREATE TABLE calls (
        box INTEGER, derivatives INTEGER, arguments BLOB,
        failure TEXT, outputs BLOB, slopes BLOB, hessians BLOB,
        PRIMARY KEY (box, derivatives, arguments)
    )""",
)


class Journal:
    def __init__(self, path: Path, database: sqlite3.Connection, boxes: Sequence[Box]) -> None:
        self._path, self._database, self._boxes = path, database, boxes

    def get(self, call: Call) -> Outcome | None:
        try:
            row = self._database.execute(
                "SELECT failure, outputs, slopes, hessians FROM calls"
                " WHERE box = ? AND derivatives = ? AND arguments = ?",
                _key(call),
            ).fetchone()
            return None if row is None else self._outcome(call, *row)
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise Refusal(f"{self._path}: cannot read the journal: {error}") from None

    def put(self, call: Call, outcome: Outcome) -> None:
        """The call is on the disk when this returns."""
        fields: tuple[str | bytes | None, ...]
        if isinstance(outcome, Failure):
            fields = (outcome.cause.encode(errors="replace").decode(), None, None, None)
        else:
            fields = (None, *map(_blob, (outcome.values, outcome.slopes, outcome.hessians)))
        try:
            self._database.execute(
                "INSERT OR IGNORE INTO calls VALUES (?, ?, ?, ?, ?, ?, ?)", (*_key(call), *fields)
            )
        except sqlite3.Error as error:
            raise Stop(Status.ABORTED, f"cannot write the journal {self._path}: {error}") from None

    def row_of(self, call: Call) -> int | None:
        """Rows are numbered in the order in which they were recorded."""
        query = "SELECT rowid FROM calls WHERE box = ? AND derivatives = ? AND arguments = ?"
        found = self._database.execute(query, _key(call)).fetchone()
        return found[0] if found else None

    def answered_between(self, first: int, last: int) -> list[tuple[int, int]]:
        """The row and the box of each successful call strictly between these rows."""
        query = "SELECT rowid, box FROM calls WHERE rowid > ? AND rowid < ? AND failure IS NULL"
        return self._database.execute(f"{query} ORDER BY rowid", (first, last)).fetchall()

    def record_in(self, row: int) -> tuple[Call, Outcome]:
        query = "SELECT * FROM calls WHERE rowid = ?"
        box, order, blob, *fields = self._database.execute(query, (row,)).fetchone()
        call = Call(box, np.frombuffer(blob, _NUMBER).astype(np.float64).tobytes(), Order(order))
        return call, self._outcome(call, *fields)

    def _outcome(self, call: Call, failure: str | None, *blobs: bytes) -> Outcome:
        if failure is not None:
            return Failure(str(failure))
        arrays = [np.frombuffer(blob, _NUMBER).astype(np.float64) for blob in blobs]
        lengths = self._boxes[call.box].pattern.lengths
        for order, array in zip(Order, arrays, strict=True):
            if order <= call.order and len(array) != (lengths ** int(order)).sum():
                raise ValueError("a record is damaged")
        return Answer(*arrays)


@contextmanager
def open_journal(
    path: Path, model: Callable[[], str], boxes: Sequence[Box], reserve: int
) -> Iterator[Journal]:
    """`model` gives the model's digest. `reserve` bytes of the disk are kept for the answer."""

    def identity() -> tuple[str, str]:
        return model(), sha256(repr([box.identity() for box in boxes]).encode()).hexdigest()

    try:
        database = sqlite3.connect(path.resolve(), isolation_level=None)
    except sqlite3.Error as error:
        raise Refusal(f"{path}: cannot open the journal: {error}") from None
    with closing(database):
        try:
            _recognise(database, identity())
        except (sqlite3.Error, Refusal) as error:
            raise Refusal(f"{path}: cannot use the journal: {error}") from None
        try:
            with _ballast(path.resolve().parent, reserve):
                yield Journal(path, database, boxes)
        finally:
            # Functions that count or cache have changed their own data, and are still the same.
            with suppress(sqlite3.Error, OSError):
                database.execute("INSERT OR IGNORE INTO identities VALUES (?, ?)", identity())


def _recognise(database: sqlite3.Connection, identity: tuple[str, str]) -> None:
    """Set up an empty file. Write nothing to any other."""
    database.execute("PRAGMA trusted_schema = OFF")
    database.execute("PRAGMA synchronous = FULL")
    if not database.execute("SELECT 1 FROM sqlite_master").fetchone():
        database.execute("BEGIN IMMEDIATE")
        for statement in _SCHEMA:
            database.execute(statement)
        database.execute("INSERT INTO identities VALUES (?, ?)", identity)
        database.execute("COMMIT")
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
        raise Refusal("it is another program's database")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
        raise Refusal(f"it has format {version}, and this sbfgs reads format {VERSION}")
    known = database.execute("SELECT model, boxes FROM identities").fetchall()
    if identity not in known:
        is_same_model = any(model == identity[0] for model, _ in known)
        other = "another library, or other code or data" if is_same_model else "another model"
        raise Refusal(f"it was written for {other}; name a new file, or delete this one")


@contextmanager
def _ballast(folder: Path, size: int) -> Iterator[None]:
    """Hold some of the disk, so that a journal which fills it leaves room."""
    with tempfile.TemporaryFile(dir=folder, buffering=0) as ballast:
        with suppress(OSError):
            ballast.write(bytes(size))
        yield


def _key(call: Call) -> tuple[int, int, bytes]:
    return call.box, int(call.order), _blob(np.frombuffer(call.arguments))


def _blob(numbers: Floats) -> bytes:
    return numbers.astype(_NUMBER).tobytes()
