"""The benchmark of flowsheets, on a folder of small models whose index is made up."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from scripts.benchmarks import flowsheets
from tests.support.algebra import variables
from tests.support.command import ROOT
from tests.support.nl import Nl

# No small model needs over 10 iterations, so "hasty" has a count that leaves it none.
INDEX = """name,status,objective,iterations,lbfgs_evaluations
circle,Optimal Solution Found.,-2.0,20,1000
square,Optimal Solution Found.,0.0,20,
hasty,Optimal Solution Found.,-2.0,-7,10
deeper,Optimal Solution Found.,-2.001,20,10
missing,Optimal Solution Found.,0.0,20,10
hard,Restoration Failed!,0.0,900,
"""


@pytest.fixture(autouse=True)
def _models(_own_folder):
    x, y = variables(2)
    for name in ("circle", "hasty", "deeper"):
        Nl([x + y], [-2, 0.5], [(2, x**2 + y**2, 2)]).write(f"{name}.nl")
    Nl([], [2, 0.5], [(2, x**2 + y**2, 2), (0, x**3 - y, 0)]).write("square.nl")
    Path("index.csv").write_text(INDEX)


def benchmark(*words):
    command = [sys.executable, ROOT / "scripts" / "benchmark", "flowsheets", ".", *words]
    # With no PATH, Ipopt runs only where a test names it.
    environment = os.environ | {"PATH": ""}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def test_only_a_success_at_the_indexs_objective_counts():
    run = benchmark()
    known, unknown = run.stdout.split("### All terms unknown, max_time=30")
    assert "hard is left out" in run.stderr
    assert "| deeper | success at -2, not -2.001 |" in known
    assert "Solved: 3 of 5. Within 1.5 times POUNCE's iterations, plus 10: 2." in known
    assert "Ipopt's" not in known
    assert "micromamba create -p DIR -c conda-forge ipopt" in known
    assert "Solved: 3 of 5. L-BFGS solves 4." in unknown

    evaluations = int(unknown.partition("| circle | solved | ")[2].split()[0])
    assert evaluations > 1
    assert f"on the 2 that both solve: {evaluations / 100:.2f}." in unknown


def test_ipopt_is_judged_alike_and_compared_where_both_solve(ipopt, monkeypatch):
    # Running in this process saves the benchmark's start-up.
    monkeypatch.setattr(flowsheets, "run_forked", lambda work, ms, *_: ((m, work(m)) for m in ms))
    # Ipopt needs the patterns of the derivatives, which `Nl` does not write.
    for name in ("circle", "deeper"):
        shutil.copy(ROOT / "models" / "benchmark" / "hs71.nl", f"{name}.nl")
    Path("index.csv").write_text(INDEX.replace("-2.0,", "17.01402,"))
    words = [".", "--split=known", "--only=[cd]*", "--ipopt", ipopt]
    report = CliRunner().invoke(flowsheets.flowsheets, words, catch_exceptions=False).stdout
    header, _, *lines = (line[2:-2].split(" | ") for line in report.splitlines() if "|" in line)
    circle, deeper = (dict(zip(header, line, strict=True)) for line in lines)
    outcomes = [row["Ipopt's outcome"] for row in (circle, deeper)]
    assert outcomes == ["solved", "success at 17.014017, not -2.001"]
    ratio = int(circle["Iterations"]) / int(circle["Ipopt's iterations"])
    assert f"on the 1 that both solve: iterations {ratio:.2f} " in report


def test_a_name_a_split_and_a_time_limit_can_be_chosen():
    run = benchmark("--only=c*", "--split=unknown", "--max-time=1e-9")
    assert "Nothing marked" not in run.stdout
    assert "| circle | time_limit |" in run.stdout
    assert "Solved: 0 of 1." in run.stdout


def test_an_index_without_a_column_is_refused():
    Path("index.csv").write_text(INDEX.replace("objective", "cost"))
    assert benchmark().stderr == "benchmark: index.csv has no column 'objective'\n"
