"""The journal's file: its tables, its durability, and sharing it with other programs."""

import os
import sqlite3
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Mishap, Refusal
from sbfgs_cli.core.terminal import printable, say
from sbfgs_cli.simulation.journal.checksums import add_all_checksums
from sbfgs_cli.simulation.journal.locks import LockWaiter, is_busy

APPLICATION = int.from_bytes(b"sbfg")
VERSION = 1

# SQLite's messages quote the file, so that a damaged one can make them undecodable.
ERRORS = (sqlite3.Error, UnicodeDecodeError, OSError)

_CALLS = """(
        box INTEGER, derivatives INTEGER, arguments BLOB,
        failure TEXT, outputs BLOB, slopes BLOB, hessians BLOB,
        PRIMARY KEY (box, derivatives, arguments)
    )"""
_TABLES = {
    "identities": "(model TEXT, boxes TEXT, PRIMARY KEY (model, boxes))",
    "owners": "(box INTEGER PRIMARY KEY, code TEXT, data TEXT)",
    "calls": _CALLS,
    "probes": _CALLS,
    "checksums": "(checksum INTEGER PRIMARY KEY)",
    "settings": "(name TEXT PRIMARY KEY, value INTEGER)",
}
_OPTIONAL = ("owners", "probes", "checksums", "settings")  # earlier releases lack them


class Database:
    def __init__(self, path: Path, budget: Budget) -> None:
        self.path, self._budget = path, budget
        self._place = path.resolve()  # a box may change the working folder
        self._waiter = LockWaiter(path, budget)
        self._connect()

    def close(self) -> None:
        self._connection.close()

    def run(self, statement: str, *parameters: Any) -> list[Any]:
        return self._waiter.retry(
            lambda: self._connection.execute(statement, parameters).fetchall()
        )

    def write(self, change: Callable[[], object]) -> None:
        """Commit the change to the file that has the journal's name. It may be made twice."""
        try:
            self._commit(change)
        except KeyboardInterrupt:  # Ctrl-C must not cost a finished call
            self._budget.is_interrupted = True
            self._commit(change)
            raise
        except ERRORS:
            if self._place.exists():
                raise
            self._commit(change)  # the file was deleted in mid-commit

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

    @contextmanager
    def looking(self) -> Iterator[None]:
        """The file as `prepare` would leave it. Nothing is changed."""
        with self.transaction():
            self.prepare()
            yield
            self.run("ROLLBACK")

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
        # SQLite notices a page that is missing, but fills up one that is cut short with zeros.
        if self._place.stat().st_size % self.run("PRAGMA page_size")[0][0]:
            raise Refusal("it is cut short; use a whole copy, or name a new file")
        for table, columns in _TABLES.items():
            wanted = f"CREATE TABLE {table} {columns}"
            stated = [sql for _, name, sql in found if str(name).lower() == table]
            if not found or (not stated and table in _OPTIONAL):
                self.run(wanted)
            elif _words(stated) != _words([wanted]):  # a view or a trigger could run for ever
                raise Refusal(f"its table {table} is missing or altered")
        if all(name != "checksums" for _, name, _ in found):
            add_all_checksums(self.run, "calls")
            add_all_checksums(self.run, "probes")

    def leave_write_ahead_log(self) -> None:
        """Earlier releases chose one. It needs shared memory, which network disks do not give.

        It cannot be left while another program has the file open. Two solves would wait for each
        other for ever, so it is left at a later write instead.
        """
        try:
            self._connection.execute("PRAGMA journal_mode = DELETE").fetchall()
        except sqlite3.OperationalError as error:
            if not is_busy(error):
                raise

    def _connect(self) -> None:
        self._connection = sqlite3.connect(self._place, timeout=0, isolation_level=None)
        try:
            self._file = self._place.stat()
            self.run("PRAGMA trusted_schema = OFF")
            # FULL would leave the folder unsynced, and a power cut could then undo a commit.
            self.run("PRAGMA synchronous = EXTRA")
            self.run("PRAGMA fullfsync = ON")
        except BaseException:
            self.close()
            raise

    def _commit(self, change: Callable[[], object]) -> None:
        self._keep_in_place()
        self.leave_write_ahead_log()
        with self.transaction():
            change()

    def _keep_in_place(self) -> None:
        """A file that was deleted or moved is still open here, so all its calls can be saved."""
        with suppress(FileNotFoundError):
            if os.path.samestat(self._place.stat(), self._file):
                return
            raise sqlite3.OperationalError("another file has taken its place")
        self._place.parent.mkdir(parents=True, exist_ok=True)
        self._place.touch(exist_ok=False)
        with closing(self._connection) as lost:
            self._connect()
            lost.backup(self._connection)
        say(f"sbfgs: the journal {self.path} was deleted or moved; it is written anew", sys.stderr)


@contextmanager
def connected(path: Path, budget: Budget) -> Iterator[Database]:
    if path.exists() and not path.is_file():
        raise Refusal(f"{path}: cannot open the journal: it is not a plain file")
    with explaining(path, "open"):
        database = Database(path, budget)
    with closing(database):
        yield database


@contextmanager
def explaining(path: Path, action: str) -> Iterator[None]:
    try:
        yield
    except (*ERRORS, Refusal) as error:
        cause = printable(" ".join(str(error).split()))
        raise Mishap(f"{path}: cannot {action} the journal: {cause}") from None


def _words(statements: Sequence[object]) -> list[str]:
    return " ".join(map(str, statements)).split()
