"""Journals of earlier releases. No test here depends on the points after the first samples."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from sbfgs_cli.simulation.box import Call, Order
from sbfgs_cli.simulation.gateway import Gateway
from tests.simulation.journal.released.models import (
    OWNERS,
    RELEASES,
    Well,
    folder_of,
    residuals,
    scalar,
)

each_journal = pytest.mark.parametrize(
    ("release", "model"),
    [(release, model) for release, models in RELEASES.items() for model in models],
    ids=lambda value: getattr(value, "__name__", value),
)


def copy_of(release, model):
    return Path(shutil.copy(folder_of(release) / f"{model.__name__}.db", "calls.db"))


def query(statement):
    with closing(sqlite3.connect("calls.db", isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def start(model, well, **options):
    model(well, journal="calls.db", max_iter=0, report="report.json", **options)
    return json.loads(Path("report.json").read_text())


@each_journal
def test_every_call_is_replayed(release, model, monkeypatch):
    copy_of(release, model)
    rows, replayed, answer = query("SELECT * FROM calls"), [], Gateway.answer

    def answer_all_first(gateway, *request):
        if not replayed:
            calls = [Call(box, x, Order(order)) for box, order, x, *_ in rows]
            replayed.extend(gateway.outcomes(calls, ()))
        return answer(gateway, *request)

    monkeypatch.setattr(Gateway, "answer", answer_all_first)
    # Each function repeats one run. da759ed did not record the two calls that find a sparsity.
    checks = len({box for box, *_ in rows})
    for probes in (2, 0) if (release, model) == ("da759ed", residuals) else (0, 0):
        replayed.clear()
        start(model, well := OWNERS[model](3.0))
        assert probes <= well.calls <= probes + checks
        assert len(replayed) == len(rows) >= 2
        for found, row in zip(replayed, rows, strict=True):
            if cause := row[3]:
                assert cause in str(found)
            else:
                assert (found.values.tobytes(), found.gradients.tobytes()) == row[4:6]
    assert query("SELECT * FROM calls") == rows
    assert query("PRAGMA journal_mode") == [("delete",)]


@each_journal
def test_other_data_are_refused_and_the_file_is_left_alone(release, model):
    before = (path := copy_of(release, model)).read_bytes()
    with pytest.raises(ValueError, match="other code or data"):
        start(model, OWNERS[model](4.0))
    assert path.read_bytes() == before


def test_workers_do_not_lock_a_function_out_that_its_probes_have_changed():
    copy_of("da759ed", residuals)
    assert start(residuals, Well(3.0), workers=1)["replayed_calls"] == 1


def test_a_recorded_time_out_is_tried_again():
    copy_of("da759ed", scalar)
    cause = "it took longer than call_timeout=1, at the second attempt too"
    query(f"UPDATE calls SET failure = '{cause}' WHERE rowid = 1")
    report = start(scalar, Well(3.0))
    assert (report["failed_calls"], report["calls"], report["replayed_calls"]) == (0, 2 + 1, 1)
