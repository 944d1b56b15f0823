"""The journal's file: its tables, its durability, and sharing it with other programs."""

import sqlite3
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.terminal import printable, say

APPLICATION = int.from_bytes(b"sbfg")
VERSION = 1

# SQLite's messages quote the file, so that a damaged one can make them undecodable.
ERRORS = (sqlite3.Error, UnicodeDecodeError)

_CALLS = """(
        box INTEGER, derivatives INTEGER, arguments BLOB,
        failure TEXT, outputs BLOB, slopes BLOB, hessians BLOB,
        PRIMARY KEY (box, derivatives, arguments)
    )"""
_TABLES = {
    "identities": "(model TEXT, boxes TEXT, PRIMARY KEY (model, boxes))",
    "calls": _CALLS,
    "probes": _CALLS,
}
_OPTIONAL = "probes"
_RETRY_SECONDS = 0.02
_RETRIES_IN_SILENCE = 250


class Database:
    def __init__(self, path: Path, connection: sqlite3.Connection, budget: Budget) -> None:
        self.path, self._connection, self._budget = path, connection, budget

    def run(self, statement: str, *parameters: Any) -> list[Any]:
        """Waits for as long as another program locks the file, which beats losing a call."""
        retries = 0
        while True:
            try:
                return self._connection.execute(statement, parameters).fetchall()
            except sqlite3.OperationalError as error:
                if getattr(error, "sqlite_errorcode", 0) & 0xFF != sqlite3.SQLITE_BUSY:
                    raise
            if self._budget.is_interrupted:
                raise KeyboardInterrupt
            self._budget.checkpoint()
            if (retries := retries + 1) == _RETRIES_IN_SILENCE:
                say(f"sbfgs: another program has locked {self.path}; waiting for it", sys.stderr)
            time.sleep(_RETRY_SECONDS)

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """No other solve writes between what this one reads and what it writes."""
        self.run("BEGIN IMMEDIATE")
        try:
            yield
            if self._connection.in_transaction:
                self.run("COMMIT")
        finally:
            self._connection.rollback()

    def prepare(self) -> None:
        """Set up an empty file, and refuse any other that is not a sound journal."""
        found = self.run("SELECT type, tbl_name, sql FROM sqlite_master WHERE type != 'index'")
        [[application]] = self.run("PRAGMA application_id")
        if not found and not application:
            self.run(f"PRAGMA application_id = {APPLICATION}")
            self.run(f"PRAGMA user_version = {VERSION}")
        elif application != APPLICATION:
            raise Refusal("it is another program's database")
        elif (version := self.run("PRAGMA user_version")[0][0]) != VERSION:
            raise Refusal(f"it has format {version}, and this sbfgs reads format {VERSION}")
        for table, columns in _TABLES.items():
            wanted = f"CREATE TABLE {table} {columns}"
            stated = [sql for _, name, sql in found if str(name).lower() == table]
            if not found or (not stated and table == _OPTIONAL):
                self.run(wanted)
            elif _words(stated) != _words([wanted]):  # a view or a trigger could run for ever
                raise Refusal(f"its table {table} is missing or altered")

    def let_readers_in(self) -> None:
        """With a write-ahead log, no reader holds up a commit."""
        self.run("PRAGMA journal_mode = WAL")
        # Each call goes on to the main file at once, so that a copy of that alone is whole.
        self.run("PRAGMA wal_autocheckpoint = 1")


@contextmanager
def connected(path: Path, budget: Budget) -> Iterator[Database]:
    if path.exists() and not path.is_file():
        raise Refusal(f"{path}: cannot open the journal: it is not a plain file")
    with explaining(path, "open"):
        connection = sqlite3.connect(path.resolve(), timeout=0, isolation_level=None)
    with closing(connection):
        database = Database(path, connection, budget)
        with explaining(path, "use"):
            database.run("PRAGMA trusted_schema = OFF")
            # FULL would leave the folder unsynced, and a power cut could then undo a commit.
            database.run("PRAGMA synchronous = EXTRA")
            database.run("PRAGMA fullfsync = ON")
        yield database


@contextmanager
def explaining(path: Path, action: str) -> Iterator[None]:
    try:
        yield
    except (*ERRORS, Refusal) as error:
        cause = printable(" ".join(str(error).split()))
        kind = type(error) if isinstance(error, Refusal) else Refusal
        raise kind(f"{path}: cannot {action} the journal: {cause}") from None


def _words(statements: Sequence[object]) -> list[str]:
    return " ".join(map(str, statements)).split()
