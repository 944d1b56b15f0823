"""The example models, and other people's where they are at hand."""

import runpy
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.algebra.evaluators.asl.writer import format_nl
from sbfgs_cli.algebra.model import Entity
from sbfgs_cli.algebra.terms import find_terms
from sbfgs_cli.ampl.nl.reader import read_nl
from sbfgs_cli.linalg.sparse import Sparse, stack
from tests.support.command import ROOT, report_of
from tests.support.problems import values_at

MODELS = ROOT / "models"
UNKNOWN_TERMS = {"by_name": 1, "by_suffix": 2, "by_suffix_file": 5, "by_variable": 4}


@pytest.mark.parametrize("name", UNKNOWN_TERMS)
def test_each_example_is_marked_and_solved(name):
    report = report_of(MODELS / name, "wantsol=0")
    assert (report["status"], report["split"]["unknown_terms"]) == ("solved", UNKNOWN_TERMS[name])


def test_the_picture_of_rough_solves():
    example = runpy.run_path(str(MODELS / "rough.py"))
    result, runs = solve = example["solve"](example["bowl"])
    assert (result.x, len(runs)) == (
        pytest.approx([1.2, 1.6], abs=1e-3),
        result.unknown_evaluations,
    )
    example["draw"](dict.fromkeys("abc", solve), "rough.png")
    assert Path("rough.png").stat().st_size > 10_000


def test_the_examples_nl_files_are_those_of_their_sources():
    runpy.run_path(str(MODELS / "write.py"))["write_all"](Path())
    for name in UNKNOWN_TERMS:
        fresh, kept = (read_nl(folder / f"{name}.nl")[0] for folder in (Path(), MODELS))
        x = kept.start + 0.1
        assert fresh.names == kept.names
        assert_allclose(values_at(fresh.expressions, x), values_at(kept.expressions, x))


def with_alternate_terms_apart(model):
    """Objective 2 gets every second term."""
    whole, terms = model.expressions, find_terms(model.expressions)
    is_second = np.isin(np.arange(len(terms.node)), terms.numbered[1::2])
    order = np.argsort(is_second, kind="stable")
    sums = whole.forest.sums(terms.node[order], terms.factor[order], np.bincount(is_second))
    linear = stack([whole.linear, Sparse.zeros(whole.linear.shape)])
    return replace(model, expressions=whole.with_rows(sums, linear), maximise=np.zeros(2, bool))


@pytest.mark.usefixtures("asl")
def test_three_ways_to_mark_chnrosnb_give_one_solve(shared):
    model, _ = read_nl(Path(shutil.copy(shared / "cute/paper/chnrosnb.nl", "file.nl")))
    numbers = range(2, len(find_terms(model.expressions)) + 1, 2)
    Path("file.suffix").write_text("".join(f"term {number} unknown\n" for number in numbers))
    apart = with_alternate_terms_apart(model)
    Path("name.nl").write_text(format_nl(apart))
    Path("name.row").write_text("rest\nunknown_part\n")
    marked = replace(apart, marked={Entity.OBJECTIVE: np.array([False, True])})
    Path("suffix.nl").write_text(format_nl(marked))

    reports = [report_of(stub, "evaluator=asl") for stub in ("file", "name", "suffix")]
    for report in reports:
        assert (report["status"], report["evaluator"]) == ("solved", "asl")
        assert report["split"]["unknown_terms"] == len(numbers)
        assert report["objective"] == pytest.approx(reports[0]["objective"], abs=1e-9)


def test_every_foreign_file_is_read_or_its_feature_is_named(sbfgs, shared):
    runs = {path.stem: sbfgs("--inspect", path) for path in (shared / "foreign").glob("*.nl")}
    causes = {name: run.refusal.partition("solve ")[2] for name, run in runs.items() if run.status}
    refused = {name: cause.removeprefix("a model with ") for name, cause in causes.items()}
    assert len(runs) >= 40
    assert refused == {
        "jump_hs071": "integer variables (2)",
        "jump_josephy": "complementarity constraints (4)",
        "minotaur_FLay02M": "integer variables (4)",
        "mp_test": "integer variables (2) or logical constraints (7)",
        "nlreader_bard1": "complementarity constraints (3)",
        "scip_suffix1": "SOS constraints",
    }
