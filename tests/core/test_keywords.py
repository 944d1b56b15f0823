"""Each keyword's effect, and the ways to give one. Those for black boxes are tested with them."""

from pathlib import Path

import pytest

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import KEYWORDS, METHODS, Options
from tests.support.algebra import variables
from tests.support.command import read_sol, report_of
from tests.support.nl import Nl, valley


@pytest.fixture(autouse=True)
def _model():
    valley().write(col="a b c d")


def test_method():
    reports = [report_of("model", f"method={method}") for method in METHODS]
    assert tuple(report["method"] for report in reports) == METHODS
    # Where u touches every variable, as here, a subspace form can equal the full one.
    assert len({report["history"][3]["objective"] for report in reports}) >= 4


def test_tol():
    loose, tight = (report_of("model", f"tol={tol}") for tol in (0.1, 1e-10))
    assert loose["status"] == tight["status"] == "solved"
    assert tight["optimality"] <= 1e-10 < loose["optimality"] <= 0.1


@pytest.mark.parametrize("method", ["auto", "sbfgs-m"])
@pytest.mark.parametrize(
    ("setting", "code", "field", "count"),
    [
        ("max_iter=2", 400, "iterations", 2),
        ("max_evals=3", 401, "unknown_evaluations", 3),
        ("max_time=0", 402, "iterations", 0),
    ],
)
def test_limits_return_the_best_point(method, setting, code, field, count):
    report = report_of("model", f"method={method}", setting)
    assert report["solve_result_num"] == read_sol("model.sol").code == code
    assert report[field] == count
    assert setting in report["message"]
    assert report["objective"] <= min(line["objective"] for line in report["history"])


def test_memory():
    short, long = (report_of("model", "method=sbfgs-m", f"memory={m}") for m in (1, 20))
    assert short["iterations"] > long["iterations"]


def test_evaluator(evaluator):
    assert report_of("model", f"evaluator={evaluator}")["evaluator"] == evaluator


def test_suffix_file_replaces_the_stubs_own(sbfgs):
    Path("model.suffix").write_text("term 1 unknown")
    Path("other.txt").write_text("term 1-3 unknown")
    assert report_of("model")["split"]["unknown_terms"] == 8 + 1
    assert report_of("model", "suffix_file=other.txt")["split"]["unknown_terms"] == 8 + 3
    assert sbfgs("model", "suffix_file=absent").refusal.startswith("absent: cannot read")


@pytest.mark.parametrize(("objno", "x", "line"), [(0, 5, 0), (1, 1, 0), (2, 2, 1)])
def test_objno(sbfgs, objno, x, line):
    [v] = variables(1)
    sbfgs(Nl([(v - 1) ** 2, (v - 2) ** 2], [5]).write("two.nl"), f"objno={objno}")
    sol = read_sol("two.sol")
    assert (sol.x, sol.objective_number, sol.code) == (pytest.approx([x]), line, 0)


@pytest.mark.parametrize("wantsol", [0, 1, 2, 8, 11, 18])
def test_wantsol(sbfgs, wantsol):
    printed = sbfgs("model", f"wantsol={wantsol}", "outlev=0", "max_iter=0").stdout
    assert Path("model.sol").exists() == bool(wantsol & 1)
    assert ("d               -0.5\n" in printed) == bool(wantsol & 2)
    assert ("iteration limit" not in printed) == bool(wantsol & 8)


def test_outlev(sbfgs):
    quiet, usual, full = (sbfgs("model", f"outlev={level}").stdout for level in range(3))
    assert len(quiet.splitlines()) == 1
    assert ["inf_du" in text for text in (quiet, usual, full)] == [False, True, True]
    assert ["term 1 " in text for text in (quiet, usual, full)] == [False, False, True]


@pytest.mark.parametrize(
    ("name", "signature"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_plot(sbfgs, name, signature):
    sbfgs("model", f"plot={name}")
    assert Path(name).read_bytes().startswith(signature)


def test_a_plot_that_cannot_be_drawn_is_refused_before_the_solve(sbfgs, monkeypatch):
    assert "must end in .png, .svg or .pdf" in sbfgs("model", "plot=a.bmp").refusal
    monkeypatch.setattr("sbfgs_cli.output.plot.find_spec", lambda name: None)
    assert "pip install 'matplotlib'" in sbfgs("model", "plot=a.png").refusal
    assert not Path("model.sol").exists()


@pytest.mark.parametrize(
    ("environment", "words"),
    [
        ("", ["model", "MAX_ITER=2"]),
        ("", ["--max-iter", "2", "model"]),
        ("", ["max_iter=2", "model"]),
        ("", ["model", "max_iter=9", "max_iter=2.0"]),
        ("max_iter 2", ["model"]),
        ("max_iter=9", ["model", "--max-iter=2"]),
        ("max_iter=2 memory=None journal=", ["model", "max_iter=2", "memory=None", "journal="]),
        ("least_squares=False max_iter=2", ["model", "least_squares=False", "outlev=True"]),
    ],
)
def test_ways_to_give_a_keyword(monkeypatch, environment, words):
    monkeypatch.setenv("sbfgs_options", environment)
    assert report_of(*words)["iterations"] == 2


def test_a_question_mark_prints_the_current_value(sbfgs):
    assert sbfgs("tol=?", "tol=0.5", "tol=?", "-e").stdout == "tol=1e-06\ntol=0.5\n"


def test_settings_are_echoed_once_unless_that_is_turned_off(sbfgs, monkeypatch):
    monkeypatch.setenv("sbfgs_options", "tol=1")
    assert sbfgs("model", "tol=1").stdout.startswith("tol=1\nsbfgs")
    assert sbfgs("-e", "model").stdout.startswith("sbfgs")
    monkeypatch.setenv("solver_msg", "0")
    assert sbfgs("model").stdout.startswith("sbfgs")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["model", "max_itr=5"], "unknown keyword 'max_itr'; did you mean max_iter?"),
        (["max_itr=5", "model"], "unknown keyword 'max_itr'; did you mean max_iter?"),
        (["model", "max_iter=1.5"], "max_iter=1.5: expected a whole number from 0"),
        (["model", "tol=nan"], "tol=nan: expected a positive number"),
        (["model", "wantsol=1.5"], "wantsol=1.5: expected a whole number"),
        (["model", "evaluator=fast"], "evaluator=fast: expected one of auto, asl, numpy"),
    ],
)
def test_a_bad_setting_is_refused(sbfgs, words, message):
    assert sbfgs(*words).refusal == message
    assert not Path("model.sol").exists()


def test_a_bad_setting_in_the_environment_says_so(sbfgs, monkeypatch):
    monkeypatch.setenv("sbfgs_options", "metod=bfgs")
    assert sbfgs("model").refusal.startswith("$sbfgs_options: unknown keyword 'metod'")


@pytest.mark.parametrize("value", [10**400, [1], "1e999", -1], ids=["huge", "list", "inf", "-1"])
def test_a_python_value_of_the_wrong_kind_is_refused(value):
    with pytest.raises(Refusal, match="expected a whole number"):
        Options.parse({"max_iter": value})


@pytest.mark.parametrize(("flag", "spell"), [("-=", "{}"), ("-?", "--{}"), ("--help", "--{}")])
def test_every_keyword_is_listed(sbfgs, flag, spell):
    listed = sbfgs(flag).stdout.replace("-", "_").split()
    assert {spell.format(name).replace("-", "_") for name in KEYWORDS} <= set(listed)
