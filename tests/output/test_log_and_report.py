import pytest

from sbfgs_cli.algebra.operators import Op
from tests.support.algebra import node, variables
from tests.support.command import report_of
from tests.support.nl import Nl, valley


def test_the_log_has_a_line_for_each_iteration_of_the_report(sbfgs):
    report = report_of(valley().write(), "method=sbfgs-p")
    lines = sbfgs("model", "method=sbfgs-p").stdout.splitlines()
    heading = next(line for line in lines if line.startswith("iter"))
    table = [line for line in lines if line[:4].strip().isdigit() and "variables" not in line]
    for line, iteration in zip(table, report["history"], strict=True):
        assert len(line) == len(heading)
        cells = dict(zip(heading.split(), line.split(), strict=True))
        assert int(cells["iter"]) == iteration["number"]
        assert float(cells["objective"]) == pytest.approx(iteration["objective"])
        assert float(cells["inf_du"]) == pytest.approx(iteration["optimality"], rel=0.01)
        assert int(cells["evals"]) == iteration["unknown_evaluations"]


def test_the_summary_has_the_split_the_counts_the_times_and_the_reason(sbfgs):
    lines = sbfgs(valley().write(), "max_evals=2").stdout.splitlines()
    summary = {line[:21].strip(): line[21:] for line in lines}
    assert summary["Split"] == "known: 3 terms; unknown: 8 terms in 4 variables"
    assert summary["Unknown evaluations"] == "2"
    assert all(part in summary["Seconds"] for part in ("reading", "known part", "unknown part"))
    assert summary["Status"] == "evaluation limit reached: max_evals=2 (code 401)"


@pytest.mark.parametrize("method", ["auto", "sbfgs-m"])
def test_with_nothing_unknown_the_log_says_that_it_is_newtons_method(sbfgs, method):
    log = sbfgs(valley(marked={}).write(), f"method={method}").stdout
    assert "method newton" in log
    assert "Nothing is unknown, so this is Newton's method" in log


def test_the_timings_add_up():
    report = report_of(valley().write())
    assert report["seconds"] == pytest.approx(sum(report["timings"].values()))


def test_what_could_not_be_measured_is_null():
    [x] = variables(1)
    report = report_of(Nl([node(Op.LOG, x)], [-1]).write())
    assert report["status"] == "evaluation_error"
    assert (report["objective"], report["optimality"], report["history"]) == (None, None, [])
