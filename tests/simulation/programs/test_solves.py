"""One `Program` through every front end, with failures, workers and a journal."""

import csv
import runpy
from pathlib import Path

import pyomo.environ as pyo
import pytest

from sbfgs_cli import minimize
from sbfgs_cli.simulation import reporter
from tests.support.command import read_sol, report_of
from tests.support.programs import design, program, tank_program, tank_runs, write_tank
from tests.support.tank import BEST, COST

LOOPBACK = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
LIBRARY = r"""
from sbfgs_cli import Program
tank = Program(["./tank", "deck"], inputs=["radius", "height"], templates={"deck": "tank.in"},
               outputs={"cost": r"cost = (\S+)", "size": r"size = (\S+)"})
"""


@pytest.fixture(autouse=True)
def _tank():
    write_tank()


def rows():
    with open("runs.csv", newline="") as file:
        return list(csv.DictReader(file))


def model(outputs):
    m = pyo.ConcreteModel()
    m.r, m.h = (pyo.Var(bounds=(0.1, 10), initialize=start) for start in (2, 1))
    y = outputs(m)
    m.cost, m.size = pyo.Objective(expr=y["cost"]), pyo.Constraint(expr=y["size"] >= 10)
    return m


def test_by_names_on_workers_and_again_from_a_german_spreadsheet():
    result = design(tank_program(), runs="runs.csv", workers=2, batch=2)
    assert result.success
    assert result.x == pytest.approx({"radius": BEST[0], "height": BEST[1]}, rel=1e-2)
    folders = tank_runs()
    assert [float(row["cost"]) for row in rows()] == result.runs["cost"].tolist()
    assert len(set(folders)) == len(folders) == len(rows()) == result.unknown_evaluations
    assert not any(Path(folder).exists() for folder in folders)

    names = ["radius", "height", "cost", "size"]
    lines = [";".join(f"{float(row[n]):.10g}" for n in names).replace(".", ",") for row in rows()]
    Path("saved.csv").write_text("\r\n".join([";".join(names), *lines]), encoding="utf-8-sig")
    again = design(tank_program(earlier="saved.csv"))
    assert (again.status, again.fun) == (0, pytest.approx(COST, rel=1e-5))
    assert len(tank_runs()) <= 0.5 * len(folders)


def test_through_pyomo():
    m = model(lambda m: tank_program()(height=m.h, radius=m.r))
    pyo.assert_optimal_termination(
        pyo.SolverFactory("sbfgs").solve(m, options={"runs": "runs.csv"})
    )
    assert m.cost() == pytest.approx(COST, rel=1e-5)
    assert len(rows()) == len(tank_runs())


def test_through_the_command():
    def imported(m):
        m.f, m.g = (
            pyo.ExternalFunction(library="plant.py", function=f"tank_{n}") for n in ("cost", "size")
        )
        return {"cost": m.f(m.r, m.h), "size": m.g(m.r, m.h)}

    Path("plant.py").write_text(LIBRARY)
    model(imported).write("plant.nl")
    report = report_of("plant.nl", "-i", "plant.py", "runs=runs.csv", "workers=1")
    assert (report["status"], report["objective"]) == ("solved", pytest.approx(COST, rel=1e-5))
    assert read_sol("plant.sol").x == pytest.approx(BEST, rel=1e-2)
    assert [*rows()[0].values()][:2] == ["2.0", "1.0"]
    assert len(rows()) == len(tank_runs()) == report["calls"]


def test_on_dask():
    from distributed import Client

    Path("plant.py").write_text(LIBRARY)
    with Client(**LOOPBACK, processes=False, n_workers=1) as client:
        result = design(runpy.run_path("plant.py")["tank"], scheduler=client, max_evals=3)
    assert len(result.runs["cost"]) == len(tank_runs()) == 3


def test_a_failed_run_keeps_its_folder_which_the_log_and_the_table_name(capsys):
    write_tank(narrowest=1.1)
    result = design(tank_program(folder="folders"), outlev=1)
    assert (result.status, result.fun) == (0, pytest.approx(COST, rel=1e-5))
    log, failed = capsys.readouterr().out, result.runs["radius"] < 1.1
    assert set(result.runs["failure"][failed]) == {
        'exit status 3; its error stream ends "too narrow"'
    }
    assert {*map(Path, result.runs["folder"][failed])} == {*Path("folders").absolute().iterdir()}
    for folder in result.runs["folder"][failed]:
        [line] = [line for line in log.splitlines() if line.startswith("tank(") and folder in line]
        assert line.startswith("tank(radius=")


def test_only_the_first_failures_keep_theirs(monkeypatch):
    monkeypatch.setattr(reporter, "_MOST_FOLDERS", 2)
    result = minimize(lambda v: v["y"], {"x": 1}, simulations=program("grep -x 1.0 deck", "(.+)"))
    assert (result.runs["failure"] != "").sum() > 2
    assert (result.runs["folder"] != "").sum() == len([*Path("folders").iterdir()]) == 2


def test_a_journal_knows_it_without_a_run_under_other_prices_too():
    design(tank_program(), journal="runs.db", max_evals=4)
    assert len(tank_runs()) == 4
    design(tank_program(), size=12, journal="runs.db", max_evals=3)
    assert not tank_runs()


@pytest.mark.parametrize("edited", ["tank", "tank.in", "data/table"])
def test_and_is_refused_after_an_edit(edited):
    Path("data").mkdir()
    Path("data/table").touch()
    design(tank := tank_program(files="data"), journal="runs.db", max_evals=1)
    with open(edited, "a") as file:
        file.write("# a remark\n")
    with pytest.raises(ValueError, match="tank has changed since") as refusal:
        design(tank, journal="runs.db")
    tank.journal_identity = str(refusal.value).split("'")[1]
    design(tank, journal="runs.db", max_evals=1)
    assert len(tank_runs()) == 1


def test_another_way_to_read_it_is_checked_by_a_run():
    design(tank_program(), journal="runs.db", max_evals=1)
    swapped = tank_program(outputs={"cost": r"size = (\S+)", "size": r"cost = (\S+)"})
    with pytest.raises(ValueError, match=r"now gives 12\.566"):
        design(swapped, journal="runs.db")


def test_an_edit_in_mid_solve_keeps_its_results_out_of_the_journal():
    result = minimize(
        lambda v: v["cost"],
        {"height": 1, "radius": 2},
        simulations=tank_program(),
        callback=lambda _: write_tank(pi=3),
        journal="runs.db",
    )
    assert (result.status, result.nit) == (420, 1)
    assert "tank has changed since the solve began" in result.message


def test_a_template_that_is_text_counts_as_a_file_does():
    def solve(remark):
        edited = program("echo y = 1", templates={"deck": "{{ x }}" + remark})
        minimize(lambda v: v["y"], {"x": 1}, simulations=edited, journal="runs.db", max_evals=1)

    solve("")
    with pytest.raises(ValueError, match="has changed since"):
        solve(" or else")


def test_failures_are_forgotten_when_the_rules_change():
    def failures(statuses):
        fussy = program("echo y = $(cat deck); [ $(cut -c1 deck) = 0 ]", exit_statuses=statuses)
        result = minimize(
            lambda v: v["y"], {"x": 0.99}, simulations=fussy, journal="j", max_evals=3
        )
        return (result.runs["failure"] != "").sum()

    assert (failures([0]), failures([0, 1])) == (1, 0)
