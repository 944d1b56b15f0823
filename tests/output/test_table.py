"""The table of runs: in the result, as a file, and in the plot."""

import csv
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from sbfgs_cli import Simulation, minimize
from tests.support.algebra import variables
from tests.support.library import bowl, logged_calls, solve


def fussy(cause="too wide"):
    def run(width):
        if width > 3:
            raise ArithmeticError(cause)
        return np.cosh(width - 1 / 3)

    return Simulation(run, inputs=["width"], outputs=["cost"])


def design(simulation, **options):
    return minimize(lambda v: v["cost"], {"width": 3}, simulations=simulation, **options)


def test_each_run_has_a_row_with_every_digit_and_so_has_each_failure():
    result = design(fussy(), runs="runs.csv")
    table = pd.DataFrame(result.runs)
    assert [*table] == ["width", "cost", "seconds", "failure", "folder"]
    assert len(table) == result.unknown_evaluations
    assert table.failure.tolist() == ["too wide" * (width > 3) for width in table.width]
    assert table.cost.isna().tolist() == (table.width > 3).tolist() != [False] * len(table)
    assert (table.seconds > 0).all()
    saved = pd.read_csv("runs.csv", dtype=str)
    for name in ("width", "cost", "seconds"):
        assert np.array_equal([*map(float, saved[name])], table[name], equal_nan=True)
    assert f"{len(table)} rows of width, cost" in repr(result)


def test_a_row_is_on_the_disk_before_the_next_run():
    def run(x):
        seen.append(len(Path("runs.csv").read_text().splitlines()))
        return np.cosh(x[0])

    seen = []
    minimize(run, [1.0], runs="runs.csv", max_evals=4)
    assert seen == [1, 2, 3, 4]


@pytest.mark.parametrize("text", ["=1+1", "+x", "-x", "@x", " =x", 'a;=b,"\n=c', "\t=x"])
def test_text_stays_text(text):
    result = minimize(None, {text: 3}, unknown=lambda v: fussy(text).fun(v[text]), runs="runs.csv")
    assert text in result.runs["failure"]
    lines = Path("runs.csv").read_text().splitlines()
    assert len(lines) == 1 + result.unknown_evaluations
    for separator in ",;":
        cells = [cell.strip() for row in csv.reader(lines, delimiter=separator) for cell in row]
        assert not [cell for cell in cells if cell[:1] in "=+@-" and cell[1:2] in ("x", "b", "1")]


def test_an_old_file_is_set_aside(capsys):
    Path("runs.csv").write_text("notes")
    for _ in range(2):
        design(fussy(), runs="runs.csv", max_evals=1, outlev=1)
    assert Path("runs.1.csv").read_text() == "notes"
    assert len(pd.read_csv("runs.csv")) == len(pd.read_csv("runs.2.csv")) == 1
    assert "The old runs.csv is kept as runs.2.csv." in capsys.readouterr().out


def test_a_resumed_solve_lists_the_replayed_runs_without_seconds():
    design(fussy(), journal="runs.db", max_evals=1)
    assert np.isnan(design(fussy(), journal="runs.db", max_evals=2).runs["seconds"]).tolist() == [
        1,
        0,
    ]


def test_several_functions_share_the_columns_that_they_name_alike():
    functions = [lambda v: v["seconds"] ** 2, {"fun": lambda v: v["b"] ** 2, "variables": "b"}]
    runs = minimize(None, {"seconds": 2, "b": 3}, unknown=functions, max_evals=1).runs
    assert runs["simulation"].tolist() == ["unknown[0]", "unknown[1]"]
    assert np.array_equal([runs["seconds"], runs["b"]], [[2, np.nan], [3, 3]], equal_nan=True)
    assert (runs["output[0]"].tolist(), "seconds_" in runs) == ([4, 9], True)


def test_the_run_that_finds_a_sparsity_is_listed():
    def misfit(x):
        seen.append(x[0])
        return x * x - 2, sparse.diags_array(2 * x)

    seen = []
    result = minimize(None, np.ones(101), residuals={"fun": misfit, "jac": True}, max_iter=1)
    assert sorted(result.runs["x[0]"]) == sorted(seen)


def test_a_compiled_function_from_the_command():
    solve(bowl(*variables(1)), [1], "runs=runs.csv")
    assert len(table := pd.read_csv("runs.csv")) == len(logged_calls())
    assert table.loc[0, ["input[0]", "output[0]"]].tolist() == [1, 4]


def test_outputs_too_many_to_list_are_not_dropped_in_silence():
    with pytest.warns(RuntimeWarning, match="over 10000 inputs or outputs"):
        minimize(
            None, [1.0], residuals=lambda x: np.full(10_001, x[0]), runs="runs.csv", max_evals=1
        )
    assert [*pd.read_csv("runs.csv")] == ["x[0]", "seconds", "failure", "folder"]


def test_the_plot_has_a_panel_for_each_name(monkeypatch):
    from matplotlib import rcParams

    monkeypatch.setitem(rcParams, "svg.fonttype", "none")
    minimize(
        None,
        {"$a$": 2, "b": 1},
        residuals=lambda v: np.arange(12) * v["b"],
        max_evals=3,
        plot="p.svg",
    )
    picture = Path("p.svg").read_text()
    assert all(f">{title}<" in picture for title in ("$a$", "b", "output"))


def test_files_belong_where_the_solve_began(tmp_path):
    def run(x):
        (scratch := tmp_path / "scratch").mkdir()
        os.chdir(scratch)
        scratch.rmdir()
        return x - 1

    files = {"report": "r.json", "runs": "r.csv", "journal": "r.db", "output_file": "r.log"}
    assert minimize(None, [3.0], residuals=run, options=files).success
    assert {path.name for path in tmp_path.iterdir()} == {*files.values()}


def test_a_column_of_outputs_goes_by_its_name_too():
    flows = Simulation(lambda x: x * [1, 2], outputs={"flow": 2})
    runs = minimize(lambda v: v["flow"][0], {"x": 3}, simulations=flows, max_evals=1).runs
    assert runs["flow"].tolist() == [[3, 6]]
    with pytest.raises(KeyError, match="did you mean 'seconds'"):
        runs["second"]
