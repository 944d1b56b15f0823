import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose

from tests.support.command import read_sol, report_of
from tests.support.tank import BEST

PLANT = """\
import math, threading
from pathlib import Path
from sbfgs_cli import Simulation

lock = threading.Lock()  # which no pickle could hold

def run(z):
    with lock, Path("runs").open("a") as runs:
        print(z.tolist(), file=runs)
    r, h = z
    return {"cost": 2 * math.pi * r * (r + h), "size": math.pi * r * r * h}

tank = Simulation(run, outputs=["cost", "size"])
"""


def model(plant=PLANT):
    Path("plant.py").write_text(plant)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0.1, 10), initialize={0: 2, 1: 1})
    m.f = pyo.ExternalFunction(library="./plant.py", function="tank_cost")
    m.g = pyo.ExternalFunction(library="./plant.py", function="tank_size")
    m.cost = pyo.Objective(expr=m.f(m.x[0], m.x[1]))
    m.size = pyo.Constraint(expr=m.g(m.x[0], m.x[1]) >= 10)
    m.write("plant.nl")
    return m


def runs():
    return Path("runs").read_text().splitlines()


@pytest.mark.parametrize("keywords", [[], ["workers=2"]])
def test_the_outputs_of_one_run_are_imported_functions(keywords):
    model()
    report = report_of("plant.nl", "-i", "plant.py", *keywords)
    assert (report["status"], report["split"]["black_boxes"]) == ("solved", 1)
    assert_allclose(read_sol("plant.sol").x, BEST, rtol=1e-3)
    assert len(runs()) == len(set(runs())) == report["calls"]


def test_amplfunc_and_the_journal(sbfgs_process):
    model()

    def run(*arguments):
        return sbfgs_process(*arguments, AMPLFUNC=Path("plant.py").resolve())

    first, second = (report_of("plant", "journal=runs.db", run=run) for _ in range(2))
    assert (second["calls"], second["replayed_calls"]) == (1, first["calls"])
    model(PLANT.replace("2 * math", "3 * math"))
    assert "other code or data" in run("plant", "journal=runs.db").refusal


def test_the_plugin_takes_the_file_as_a_library():
    import sbfgs_cli.pyomo_plugin  # noqa: F401

    pyo.assert_optimal_termination(pyo.SolverFactory("sbfgs").solve(m := model()))
    assert_allclose([m.x[0].value, m.x[1].value], BEST, rtol=1e-3)


@pytest.mark.parametrize("flags", [[], ["-i", "plant"]])
def test_a_file_that_is_not_named_is_not_run(sbfgs, flags):
    model("open('ran', 'w').close()\n" + PLANT)
    assert "not found" in sbfgs("plant.nl", *flags).refusal
    assert not Path("ran").exists()


def test_the_file_may_import_its_neighbours_and_is_no_main_program(sbfgs, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    model()
    Path("site").mkdir()
    Path("site/neighbour_of_plant.py").write_text(PLANT)
    Path("site/front.py").write_text(
        "from neighbour_of_plant import tank\nassert __name__ != '__main__'\n"
    )
    assert report_of("plant.nl", "-i", "site/front.py")["status"] == "solved"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("def run(z):", "def run(z)", "plant.py, line 7: SyntaxError"),
        ("import math", "import maths", "line 1: loading it raised ModuleNotFoundError"),
        ("lock = ", "raise SystemExit(3)\nlock = ", "line 5: loading it raised SystemExit: 3"),
        ("r, h = z", "r, h, t = z", "line 10: simulation tank raised ValueError: not enough"),
        ('"size": ', '"volume": ', "tank (outputs: cost, size) returned a dictionary"),
        ("tank =", "vessel =", "plant.py (it has vessel_cost, vessel_size)"),
        ("tank = Simulation", "tank = dict  # ", "(it has no Simulation)"),
        ("tank =", "tank_cost = Simulation(run)\ntank =", "two simulations give a function"),
    ],
)
def test_a_fault_in_the_file_is_one_line(sbfgs, old, new, complaint):
    model(PLANT.replace(old, new))
    assert complaint in sbfgs("plant.nl", "-i", "plant.py").refusal


def test_a_missing_file(sbfgs):
    model()
    assert "other.py (cannot be loaded: No such file" in sbfgs("plant", "-i", "other.py").refusal
