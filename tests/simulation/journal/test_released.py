"""Journals of release 0.1.0. No test here depends on the points that a method asks for."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from sbfgs_cli.simulation.box import Call, Order
from sbfgs_cli.simulation.gateway import Gateway
from tests.simulation.journal.released.models import FOLDER, MODELS, Well, residuals, scalar

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="written under another Python")
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: model.__name__)


def copy_of(model):
    return Path(shutil.copy(FOLDER / f"{model.__name__}.db", "calls.db"))


def query(statement):
    with closing(sqlite3.connect("calls.db", isolation_level=None)) as database:
        return database.execute(statement).fetchall()


def start(model, well, **options):
    model(well, journal="calls.db", max_iter=0, report="report.json", **options)
    return json.loads(Path("report.json").read_text())


@each_model
def test_every_call_is_replayed(model, monkeypatch):
    copy_of(model)
    rows, replayed, answer = query("SELECT * FROM calls"), [], Gateway.answer

    def answer_all_first(gateway, *request):
        if not replayed:
            calls = [Call(box, x, Order(order)) for box, order, x, *_ in rows]
            replayed.extend(answer(gateway, calls))
        return answer(gateway, *request)

    monkeypatch.setattr(Gateway, "answer", answer_all_first)
    # That release did not record the two calls that find a sparsity, so they are made once more.
    for probes in (2, 2, 0) if model is residuals else (0, 0):
        replayed.clear()
        start(model, well := Well(3.0))
        assert well.calls == probes
        assert len(replayed) == len(rows) >= 2
        for found, row in zip(replayed, rows, strict=True):
            assert (found.values.tobytes(), found.gradients.tobytes()) == row[4:6]
    assert query("SELECT * FROM calls") == rows


@each_model
def test_other_data_are_refused_and_the_file_is_left_alone(model):
    before = (path := copy_of(model)).read_bytes()
    with pytest.raises(ValueError, match="other code or data"):
        start(model, Well(4.0))
    assert path.read_bytes() == before


def test_workers_do_not_lock_a_function_out_that_its_probes_have_changed():
    copy_of(residuals)
    assert start(residuals, Well(3.0), workers=1)["replayed_calls"] == 1


def test_a_recorded_time_out_is_tried_again():
    copy_of(scalar)
    cause = "it took longer than call_timeout=1, at the second attempt too"
    query(f"UPDATE calls SET failure = '{cause}' WHERE rowid = 1")
    report = start(scalar, Well(3.0))
    assert (report["calls"], report["replayed_calls"]) == (1, 1)
