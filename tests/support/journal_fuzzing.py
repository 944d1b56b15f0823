"""Damaged journals. Each must give a result, or a refusal of one line that names the file."""

import random
import sqlite3
from contextlib import closing, suppress
from functools import cached_property
from pathlib import Path
from unittest.mock import patch

import numpy as np

from sbfgs_cli import minimize
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.simulation.gateway import Gateway

_FILE = Path("calls.db")
_PAGE = 4096
_VALUES = [None, -1, 0, 1, 3, 2**63 - 1, 0.5, "", "text", "a:b", b"", b"odd", bytes(16), bytes(800)]
_VALUES += [np.array(v, "<f8").tobytes() for v in (np.nan, [np.inf, 1], [-1, 1], [1e18, 1])]
_CALL = ["rowid", "box", "derivatives", "arguments", "failure", "outputs", "slopes", "hessians"]
_COLUMNS = {"calls": _CALL, "probes": _CALL, "identities": ["model", "boxes"]}
_ENDLESS = "WITH RECURSIVE n AS (SELECT 1 AS i UNION ALL SELECT i + 1 FROM n) SELECT i FROM n"
_STATEMENTS = [
    "DROP TABLE {table}",
    "DELETE FROM {table}",
    "ALTER TABLE {table} ADD COLUMN huge AS (zeroblob(1e9))",
    f"DROP TABLE {{table}}; CREATE VIEW {{table}} AS {_ENDLESS}",
    f"CREATE TRIGGER t BEFORE INSERT ON {{table}} BEGIN {_ENDLESS}; END",
    "PRAGMA user_version = 7",
    "PRAGMA journal_mode = DELETE",
]


class Journals:
    """A target for `scripts/fuzz`."""

    @cached_property
    def sample(self):
        _remove()
        for start in (1.0, 2.0):
            _solve(start)
        return _FILE.read_bytes()

    def accepts(self, seed):
        rng, sample = random.Random(seed), self.sample
        _remove()
        _FILE.write_bytes(sample)
        rng.choice((_change_bytes, _change_bytes, _change_value, _change_value, _change_table))(rng)
        try:
            _solve(2.0)
        except Refusal as refusal:
            message = str(refusal)
        else:
            return True
        assert message.isprintable(), ascii(message)
        # A recorded failure cannot be told from a true one.
        assert f"{_FILE}: " in message or " failed: " in message, message
        return False


def _bowl(x):
    return x @ x, 2 * x


def _misfit(x):
    return np.append(x * x - 2, 1), np.vstack([np.diag(2 * x), 0 * x])


def _solve(start):
    """Only the start is evaluated, and then the spare calls are read too."""
    answer = Gateway.answer

    def answer_and_take(gateway, *request):
        answers = answer(gateway, *request)
        for box in range(len(gateway.boxes)):
            gateway.take_spare(box)
        return answers

    parts = {"unknown": {"fun": _bowl, "jac": True}, "residuals": {"fun": _misfit, "jac": True}}
    with patch.object(Gateway, "answer", answer_and_take):
        minimize(None, [start, 1], **parts, options={"journal": _FILE, "max_iter": 0})


def _remove():
    for path in Path().glob(f"{_FILE}*"):
        path.unlink()


def _change_bytes(rng):
    content = bytearray(_FILE.read_bytes())
    for _ in range(rng.choice((1, 2, 8))):
        # A page has its header first and its records last.
        page = rng.randrange(len(content) // _PAGE) * _PAGE
        at = page + rng.choice((rng.randrange(12), rng.randrange(110), -rng.randrange(500) % _PAGE))
        content[at] = rng.choice((0, 1, 255, rng.randrange(256)))
    _FILE.write_bytes(content[: rng.randrange(len(content))] if rng.random() < 0.1 else content)


def _change_value(rng):
    table = rng.choice(list(_COLUMNS))
    change = f"UPDATE OR IGNORE {table} SET {rng.choice(_COLUMNS[table])} = ? WHERE rowid = ?"
    with closing(sqlite3.connect(_FILE, isolation_level=None)) as database, suppress(sqlite3.Error):
        database.execute(change, (rng.choice(_VALUES), rng.randint(1, 4)))


def _change_table(rng):
    with closing(sqlite3.connect(_FILE, isolation_level=None)) as database:
        database.executescript(rng.choice(_STATEMENTS).format(table=rng.choice(list(_COLUMNS))))
