"""The benchmark's figures are only as good as its judge and its splits."""

import csv
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

from tests.support.command import ROOT

pytest.importorskip("pounce")

from scripts.benchmarks.optimality import truth_of
from scripts.benchmarks.problems import Kind, classify
from scripts.benchmarks.solvers import Instance, find_solver
from scripts.benchmarks.splits import KNOWN, SPLITS

MODELS = ROOT / "models" / "benchmark"


def solved(name, solver, split=KNOWN, wells=()):
    instance = Instance(classify(MODELS / f"{name}.nl"), split, wells)
    answer = find_solver(solver).prepare(instance)()
    assert truth_of(instance.whole, answer).is_solved
    return instance.whole, answer


@pytest.mark.parametrize("name", ["wood", "fenced_rosenbrock", "hs71"])
@pytest.mark.parametrize("shift", [1e-3, -1e-3, np.nan])
def test_the_judge_rejects_a_wrong_point(name, shift):
    whole, answer = solved(name, "pounce-exact")
    assert not truth_of(whole, replace(answer, x=answer.x + shift)).is_solved


def test_the_judge_rejects_multipliers_that_balance_but_have_no_active_bound():
    whole, answer = solved("hs71", "pounce-exact")
    balanced = replace(answer, duals=0 * answer.duals, bound_duals=whole.gradient(answer.x))
    assert not truth_of(whole, balanced).is_solved


@pytest.mark.parametrize(
    "name", [name for name, split in SPLITS.items() if Kind.UNCONSTRAINED in split.kinds]
)
def test_a_split_model_has_the_solution_of_the_whole(name):
    split = SPLITS[name]
    solved("wood", "sbfgs-p", split, split.place_wells(np.ones(4)) if split.place_wells else [])


@pytest.mark.parametrize("name", ["fenced_rosenbrock", "hs71"])
def test_the_judge_accepts_ipopts_point_and_multipliers(name, ipopt):
    _, answer = solved(name, "ipopt")
    assert answer.claims_success
    assert 0 < answer.iterations < answer.evaluations


def test_a_model_that_ipopt_refuses_is_unsolved_and_no_crash(ipopt, tmp_path):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=2)
    model.cost = pyo.Objective(expr=model.x**2)
    model.twice = pyo.Constraint([2, 3], rule=lambda model, power: model.x**power == 1)
    model.write(str(path := tmp_path / "twice.nl"))
    instance = Instance(classify(path), KNOWN, [])
    answer = find_solver("ipopt").prepare(instance)()
    assert answer.status == "Problem has too few degrees of freedom"
    assert not truth_of(instance.whole, answer).is_solved


def test_the_command_resumes_and_repeats_only_the_solver_that_is_named(tmp_path):
    def benchmark(*words):
        command = [sys.executable, ROOT / "scripts" / "benchmark", "splits", "--out", tmp_path]
        command += ["--only=beale", "--split=box", "--solver=newton", "--solver=scipy-bfgs", *words]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    assert "| `newton` | 1 of 1 | 0 |" in benchmark()
    assert "| `scipy-bfgs` | 1 of 1 | 0 |" in benchmark("--redo=newton")
    with (tmp_path / "runs.csv").open() as file:
        solvers = sorted(row["solver"] for row in csv.DictReader(file))
    assert solvers == ["newton", "newton", "scipy-bfgs"]
