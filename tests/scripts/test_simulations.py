"""sbfgs's answers, statuses and calls on simulations, and the benchmark that counts them."""

import csv
import subprocess
import sys

import click
import numpy as np
import pytest
from click.testing import CliRunner

from tests.support.command import ROOT

pytest.importorskip("pounce")

from scripts.benchmarks.simulations import catalogue, nist
from scripts.benchmarks.simulations.boxes import NOISE, Over
from scripts.benchmarks.simulations.command import simulations
from scripts.benchmarks.simulations.conditions import Regime, Task, Units
from scripts.benchmarks.simulations.measuring import SBFGS, Job, measure
from scripts.benchmarks.simulations.peers import run_peer
from scripts.benchmarks.simulations.targets import Target, find_target, is_minimum
from scripts.benchmarks.simulations.trial import Trial

# The calls that sbfgs is allowed: until its first good point, and until it stops.
ALLOWED = [
    # case, regime, units, status, cost, points
    ("calibration.alpha_pinene", "exact", "natural", 0, 7, 17),
    ("calibration.gas_oil", "exact", "natural", 0, 10, 14),
    ("calibration.gas_oil", "exact", "random", 0, 10, 14),
    ("calibration.gas_oil", "values", "natural", 0, 24, 36),
    ("calibration.population_pk", "exact", "natural", 0, 7, 9),
    ("calibration.thermal_runaway", "exact", "natural", 0, 13, 17),
    ("design.cantilever", "exact", "natural", 1, 18, 46),
    ("design.lorenz_4dvar", "exact", "natural", 0, 35, 107),
    ("hard.camera_pose", "exact", "natural", 0, 11, 15),
    ("hard.rendezvous", "exact", "natural", 0, 9, 12),
    ("hard.sonar_fix", "exact", "natural", 0, 8, 10),
    ("hard.voltage_collapse", "exact", "natural", 0, 66, 73),
]

# The least objective that the peers find, and how far above it an answer may lie.
MINIMA = {
    "calibration.alpha_pinene": (34.2209997, 1e-3),
    "calibration.gas_oil": (19.0853313, 1e-3),
    "calibration.population_pk": (55.0296432, 1e-3),
    "calibration.thermal_runaway": (19.4629549, 1e-3),
    "design.cantilever": (220.811651, 0.0603),
    "design.lorenz_4dvar": (214.365586, 0.102),
    "hard.camera_pose": (9.1485336, 1e-3),
    "hard.rendezvous": (38662.7907, 3.87),
    "hard.sonar_fix": (2857.3857178, 1e-3),
    "hard.voltage_collapse": (-581.399779, 0.04),
}

CASES = [name for case_set in catalogue.SETS for name in catalogue.names_in(case_set)]


def target_of(name):
    minimum, margin = MINIMA[name]
    return Target(name, 0, minimum + margin, margin)


@pytest.mark.parametrize(("name", "regime", "units", "status", "cost", "points"), ALLOWED)
def test_sbfgs_solves_within_the_allowed_calls(name, regime, units, status, cost, points):
    task, (minimum, margin) = Task(name, Regime(regime)), MINIMA[name]
    run = measure(catalogue.load(name), Job(task, Units(units), SBFGS), target_of(name))
    assert run.objective == pytest.approx(minimum, abs=margin)
    assert int(run.status) <= status  # with stresses in pascals, `tol` may be out of reach
    assert 0 < run.cost <= cost
    assert run.evaluations <= points


@pytest.mark.parametrize("name", CASES)
def test_a_case_has_the_derivatives_of_its_values(name):
    trial = Trial(catalogue.load(name), start=1, units=Units.EXPERT)
    for box in trial.boxes:
        z = trial.x0[box.variables]
        step = 1e-5 * np.random.default_rng(0).uniform(-1, 1, len(z))
        ahead, behind = z + step, z - step
        change = box.exact(ahead)[0] - box.exact(behind)[0]
        predicted = box.exact(z)[1] @ (ahead - behind)
        assert np.linalg.norm(change - predicted) < 1e-4 * np.linalg.norm(change)


@pytest.mark.parametrize("name", ["calibration.population_pk", "design.flowsheet"])
@pytest.mark.parametrize("units", [Units.EXPERT, Units.RANDOM])
def test_units_change_the_numbers_but_not_the_problem(name, units):
    natural, other = (Trial(catalogue.load(name), units=u) for u in (Units.NATURAL, units))
    (f, c), (other_f, other_c) = natural.evaluate(natural.x0), other.evaluate(other.x0)
    assert other.x0 != pytest.approx(natural.x0)
    assert other.x0 * other.x_units == pytest.approx(natural.x0)
    assert other_f * other.f_unit == pytest.approx(f)
    assert np.array_equal(other_c > other.high, c > natural.high)


def test_a_box_counts_distinct_points_and_repeats_its_noise():
    trial = Trial(catalogue.load("hard.sonar_fix"), Regime.NOISY_VALUES)
    (box,), trial.budget.points = trial.boxes, 2
    noisy, exact = box(trial.x0)[0], box.exact(trial.x0)[0]
    assert 0 < abs(noisy - exact).max() <= NOISE * abs(exact).max()
    box(trial.x0 + 1)
    assert np.array_equal(box(trial.x0)[0], noisy)
    assert trial.points == 2
    with pytest.raises(Over):
        box(trial.x0 + 2)


@pytest.mark.parametrize("name", ["calibration.gas_oil", "hard.rendezvous"])
def test_the_peers_find_the_target(name):
    found, expected = find_target(catalogue.load(name), 0), target_of(name)
    assert found.value == pytest.approx(expected.value, abs=expected.margin / 100)


@pytest.mark.parametrize("name", ["design.cantilever", "hard.rendezvous", "hard.voltage_collapse"])
def test_the_judge_tells_a_minimum_from_the_start(name):
    trial = Trial(catalogue.load(name), units=Units.EXPERT)
    assert is_minimum(trial, run_peer("slsqp", trial), target_of(name))
    assert not is_minimum(trial, trial.x0, target_of(name))


@pytest.mark.parametrize(
    ("name", "regime", "peer", "cost"),
    [
        ("calibration.gas_oil", "exact", "least-squares-jac", 9),
        ("calibration.gas_oil", "values", "least-squares-jac", 33),
        ("hard.rendezvous", "exact", "slsqp", 4),
        ("hard.voltage_collapse", "exact", "pounce", 18),
    ],
)
def test_a_peer_pays_only_until_its_first_good_point(name, regime, peer, cost):
    task = Task(name, Regime(regime))
    run = measure(catalogue.load(name), Job(task, Units.EXPERT, peer), target_of(name))
    assert run.evaluations == run.cost == pytest.approx(cost, rel=0.25)


def test_a_file_in_nists_format_is_judged_by_its_certified_digits(tmp_path):
    data = "\n".join(f"{2 * x**1.5} {x}" for x in range(1, 7))
    (tmp_path / "DanWood.dat").write_text(f"b1 = 1 3 2 0.1\nb2 = 5 1 1.5 0.1\nData: y x\n{data}")
    (problem,) = nist.read_folder(tmp_path)
    trial = Trial(problem, start=1)
    assert trial.x0.tolist() == [3, 1]
    assert trial.is_good(run_peer("least-squares", trial))
    assert not trial.is_good(np.array([2.001, 1.5]))


@pytest.mark.parametrize(
    ("file", "message"), [("notes.txt", "has none of"), ("DanWood.dat", "not in NIST's format")]
)
def test_a_wrong_folder_for_nist_is_refused(tmp_path, file, message):
    (tmp_path / file).write_text("something else")
    with pytest.raises(click.ClickException, match=message):
        nist.read_folder(tmp_path)


def test_the_command_keeps_the_peers_runs_and_names_those_that_are_missing(tmp_path, monkeypatch):
    words = ["--out", str(tmp_path), "--only=sonar_fix", "--regime=values", "--jobs=1"]
    for module in ("dfols", "upoqa"):
        (tmp_path / f"{module}.py").write_text("raise ImportError")
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))

    for more in ([], ["--redo=sbfgs"]):
        command = [sys.executable, ROOT / "scripts" / "benchmark", "simulations", *words, *more]
        subprocess.run(command, capture_output=True, check=True)
    with (tmp_path / "runs.csv").open() as file:
        solvers = [row["solver"] for row in csv.DictReader(file)]
    assert solvers == ["least-squares-jac", "least-squares", "sbfgs", "sbfgs"]

    report = CliRunner().invoke(simulations, [*words, "--recorded", "--profiles"]).output
    assert "Not installed, so not run: dfo-ls, upoqa." in report
    assert "| values, hard, fit | 1 of 1 | 1 | 1 |" in report
    assert (tmp_path / "natural.png").read_bytes().startswith(b"\x89PNG")
