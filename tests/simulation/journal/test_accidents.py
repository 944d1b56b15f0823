"""What may happen to a journal's file in the course of days."""

import os
import shutil
import signal
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from sbfgs_cli import minimize
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.status import Status
from sbfgs_cli.simulation.journal import locks
from tests.support.gateways import ask, journalled, root

FILE = Path("calls.db")


def connect():
    return closing(sqlite3.connect(FILE, isolation_level=None))


def query(statement):
    with connect() as database:
        return database.execute(statement).fetchall()


def bowl(x):
    return np.cosh(x - 1).sum(), np.sinh(x - 1)


def solve(size=2, callback=None, journal=FILE):
    return minimize(
        None,
        np.linspace(-2, 3, size),
        unknown={"fun": bowl, "jac": True},
        callback=callback,
        options={"journal": journal, "max_evals": 4},
    )


@pytest.mark.parametrize(("lost", "cause"), [(1, "cut short"), (900, "cut short"), (4096, "malf")])
def test_a_file_that_is_cut_short_is_refused_and_left_alone(lost, cause):
    solve()
    FILE.write_bytes(rest := FILE.read_bytes()[:-lost])
    with pytest.raises(ValueError, match=f"calls.db: cannot .* the journal: .*{cause}"):
        solve()
    assert FILE.read_bytes() == rest


def test_a_record_with_zeros_for_its_numbers_is_made_again_and_mended(capsys):
    whole, records = solve(), query("SELECT rowid, * FROM calls")
    slopes = records[1][6]
    FILE.write_bytes(FILE.read_bytes().replace(slopes, bytes(len(slopes))))
    assert solve().x.tolist() == whole.x.tolist()
    assert query("SELECT rowid, * FROM calls") == records
    [line] = capsys.readouterr().err.splitlines()
    assert "calls.db has altered records" in line


def test_an_altered_record_is_no_sample():
    with journalled(root) as gateway:
        ask(gateway, (0, 1), (0, 4), (0, 9))
    query("UPDATE calls SET outputs = zeroblob(8) WHERE rowid = 1")
    with journalled(root) as gateway:
        ask(gateway, (0, 9))
        assert [x.tolist() for x, _ in gateway.take_spare(0)] == [[4]]


@pytest.mark.parametrize(
    "remove",
    [os.remove, lambda path: os.rename(path, "other.db"), lambda path: shutil.rmtree(path.parent)],
    ids=["deleted", "moved", "with its folder"],
)
def test_a_journal_that_vanishes_is_written_anew(remove, capsys):
    Path("scratch").mkdir()
    path, removals = Path("scratch", FILE), [remove]
    solve(callback=lambda _: removals and removals.pop()(path), journal=path)
    [line] = capsys.readouterr().err.splitlines()
    assert "was deleted or moved; it is written anew" in line
    os.replace(path, FILE)
    assert query("SELECT count(*) FROM calls") == [(4,)]


def test_a_file_that_takes_its_place_is_left_alone():
    def replace(_):
        Path("notes").write_text("worth keeping")
        os.replace("notes", FILE)

    result = solve(callback=replace)
    assert result.status == 420
    assert "another file has taken its place" in result.message
    assert FILE.read_text() == "worth keeping"


def test_a_journal_that_is_emptied_in_mid_solve_does_not_cost_the_best_point():
    seen = []
    result = solve(callback=lambda x: (seen.append(x.tolist()), os.truncate(FILE, 0)))
    assert (result.status, result.x.tolist()) == (420, seen[-1])


def lock_during_the_call(gateway, other, monkeypatch, stop):
    """The journal is locked, and the solve is told to stop, just before a call is recorded."""
    journal = gateway._dispatcher.journal
    put = journal.put

    def locked_put(*record):
        other.execute("BEGIN IMMEDIATE")
        setattr(gateway.budget, *stop)
        put(*record)

    monkeypatch.setattr(journal, "put", locked_put)


@pytest.mark.parametrize("stop", [("is_interrupted", True), ("max_time", 0)])
def test_the_last_call_waits_for_a_lock(stop, monkeypatch):
    with journalled(root) as gateway, connect() as other:
        lock_during_the_call(gateway, other, monkeypatch, stop)
        monkeypatch.setattr(locks.time, "sleep", lambda _: other.rollback())
        ask(gateway, (0, 4))
    assert query("SELECT count(*) FROM calls") == [(1,)]


def test_ctrl_c_during_that_wait_does_not_cost_the_call(monkeypatch):
    with journalled(root) as gateway, connect() as other:
        lock_during_the_call(gateway, other, monkeypatch, ("signals", 0))
        waits = [other.rollback, lambda: signal.default_int_handler(signal.SIGINT, None)]
        monkeypatch.setattr(locks.time, "sleep", lambda _: waits.pop()())
        with pytest.raises(KeyboardInterrupt):
            ask(gateway, (0, 4))
    assert query("SELECT count(*) FROM calls") == [(1,)]


def test_a_lock_that_stays_does_not_keep_the_solve_from_stopping(monkeypatch):
    monkeypatch.setattr(locks, "_GRACE_SECONDS", 0)
    with connect() as other, journalled(root) as gateway:
        lock_during_the_call(gateway, other, monkeypatch, ("max_time", 0))
        with pytest.raises(Stop, match="stayed locked, and may lack the last calls") as stop:
            ask(gateway, (0, 4))
    assert stop.value.status == Status.TIME_LIMIT


def test_no_shared_memory_is_used():
    with journalled(root) as gateway:
        ask(gateway, (0, 4))
        assert os.listdir() == ["calls.db"]
    assert query("PRAGMA journal_mode") == [("delete",)]


def test_calls_in_the_write_ahead_log_of_a_killed_solve_are_kept():
    with journalled(root) as gateway:
        ask(gateway, (0, 4))
    with connect() as earlier:
        earlier.executescript("""
            DROP TABLE checksums; CREATE TEMP TABLE kept AS SELECT * FROM calls; DELETE FROM calls;
            PRAGMA journal_mode = WAL; INSERT INTO calls SELECT * FROM kept;
        """)
        left = {path: path.read_bytes() for path in (FILE, Path("calls.db-wal"))}
    for path, content in left.items():
        path.write_bytes(content)
    with journalled(root) as gateway:
        assert (ask(gateway, (0, 4)), gateway.budget.replayed_calls) == ([2], 1)
        assert os.listdir() == ["calls.db"]


def test_a_write_ahead_log_is_left_once_no_other_program_has_it_open():
    with journalled(root):
        pass
    with connect() as other:
        other.executescript("PRAGMA journal_mode = WAL; SELECT * FROM calls")
        with journalled(root) as gateway:
            ask(gateway, (0, 1))
            other.close()
            ask(gateway, (0, 4))
            assert os.listdir() == ["calls.db"]
    assert query("SELECT count(*) FROM calls") == [(2,)]
