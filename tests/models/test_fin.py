import runpy
import sys
from pathlib import Path

import pytest
from scipy.optimize import minimize

from tests.support.command import ROOT, read_sol, report_of

FOLDER = ROOT / "models" / "fin"


def test_the_command_finds_the_design_that_slsqp_finds():
    report = report_of(FOLDER / "design.nl", "-i", FOLDER / "design.py", "-o", "fin.sol")
    assert (report["status"], report["split"]["black_boxes"]) == ("solved", 1)

    # The program's own march, without its files and its rounding, from the tip's temperature.
    base_of = runpy.run_path(str(FOLDER / "program.py"))["base_of"]

    def excess(v):
        temperature, heat = base_of(10 * v[3], v[0] / 100, v[1] / 1000, v[2] / 1000)
        return [temperature / 450 - 1, heat / 600 - 1]

    bounds = [(1, 20), (0.5, 10), (0.2, 10), (30, 34)]
    best = minimize(
        lambda v: 0.027 * v[0] * (v[1] + v[2]) / 2,
        [7, 1.5, 0.3, 33],
        bounds=bounds,
        constraints={"type": "eq", "fun": excess},
        tol=1e-12,
    )
    assert report["objective"] == pytest.approx(best.fun, rel=1e-5)
    assert read_sol("fin.sol").x == pytest.approx(best.x[:3] * [10, 1, 1], rel=1e-2)


def test_the_nl_file_is_that_of_its_source(monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setattr(sys, "argv", ["design.py", "design.nl"])
    runpy.run_path(str(FOLDER / "design.py"), run_name="__main__")
    assert Path("design.nl").read_text() == (FOLDER / "design.nl").read_text()


def test_a_failure_of_the_program_is_a_failed_point():
    failure = (
        runpy.run_path(str(FOLDER / "design.py"))["fin"].try_run(length=50, root=0, tip=1).failure
    )
    assert failure.cause == 'exit status 1; its error stream ends "the fin has no volume"'
