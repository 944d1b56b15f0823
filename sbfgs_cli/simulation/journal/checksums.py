"""Telling a record that is as it was written from one that a disk or a copy has altered.

SQLite checks only its own structure, and reads lost bytes as zeros, which pass for an optimum.
"""

from collections.abc import Callable, Sequence
from hashlib import sha256
from typing import Any

Run = Callable[..., list[Any]]  # a statement, with its parameters


def add_checksum(run: Run, record: Sequence[object]) -> None:
    run("INSERT OR IGNORE INTO checksums VALUES (?)", _checksum(record))


def add_all_checksums(run: Run, table: str) -> None:
    """Earlier releases wrote none. The records are read singly, since they may be large."""
    for (row,) in run(f"SELECT rowid FROM {table}"):
        for record in run(f"SELECT * FROM {table} WHERE rowid = ?", row):
            add_checksum(run, record)


def is_intact(run: Run, record: Sequence[object]) -> bool:
    return bool(run("SELECT 1 FROM checksums WHERE checksum = ?", _checksum(record)))


def _checksum(record: Sequence[object]) -> int:
    digest = sha256()
    for field in record:
        content = field if isinstance(field, bytes) else str(field).encode()
        digest.update(b"%d:%b" % (len(content), content))
    return int.from_bytes(digest.digest()[:8], signed=True)
