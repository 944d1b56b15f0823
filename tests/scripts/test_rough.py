"""The benchmark on rough simulations: its bowls, its counts, its judge and its command."""

import math
import sys

import numpy as np
import pytest
from click.testing import CliRunner

pytest.importorskip("pounce")

from scripts.benchmarks.forking import Lost
from scripts.benchmarks.rough import report
from scripts.benchmarks.rough.bowls import Bowl
from scripts.benchmarks.rough.catalogue import Task
from scripts.benchmarks.rough.command import rough
from scripts.benchmarks.rough.judge import Run, measure
from scripts.benchmarks.rough.simulators.statement import Design
from scripts.benchmarks.rough.solvers import SOLVERS, Ending


def ramp():
    """Minimise x subject to x >= 1, with a simulator that fails below 0."""

    def simulate(x):
        if x[0] < 0:
            raise ArithmeticError
        return x

    return Design(
        simulate=simulate,
        start=np.array([3.0]),
        bounds=np.array([[-1.0, 4.0]]),
        start_value=3,
        reference=1,
        n_outputs=1,
        at_least_0=lambda x, outputs: outputs - 1,
        sizes=np.ones(1),
    )


def test_each_kind_spoils_the_bottom_of_the_bowl_in_its_own_way():
    def at_bottom(kind):
        bowl = Bowl(kind, n=2, seed=0)
        x = bowl.bounds.mean(axis=1)
        return bowl.simulate(x)[0], bowl.gap(x, bowl.simulate(x))

    assert at_bottom("wall") == pytest.approx((math.nan, math.inf), nan_ok=True)
    assert at_bottom("cliff") == pytest.approx((9.599946, math.inf))
    assert at_bottom("rounded") == pytest.approx((5, 0))
    assert at_bottom("sampled") == pytest.approx((4.989297, 0))


def test_the_returned_point_is_judged_and_failed_calls_count(monkeypatch):
    def wander(trial):
        for x in (3.0, -1.0, 0.5, 1.0, 2.0):
            trial.for_peers(np.array([x]))
        return Ending(np.array([2.0]), 0)

    monkeypatch.setitem(SOLVERS, "wander", wander)
    assert measure(ramp(), "wander") == Run(1, 0, gap=0.5, margin=1e-3, first_good=4, calls=5)


def test_at_the_budget_the_best_point_stands(monkeypatch):
    def persist(trial):
        for x in [2.0, 1.0, 0.5] * 100:
            trial.for_peers(np.array([x]))

    monkeypatch.setitem(SOLVERS, "persist", persist)
    assert measure(ramp(), "persist") == Run(1, 401, gap=0, margin=1e-3, first_good=2, calls=80)


def test_the_table_tells_successes_from_claims_and_crashes():
    endings = [(1, 0.01), (100, 0.01), (401, 0.01), (0, 0.02), (0, 0.04), (100, 0.04), (410, 0.04)]
    runs = [Run(2, code, gap, margin=0.01, first_good=6, calls=30) for code, gap in endings]
    runs.append(Lost("exit 1"))
    results = {(Task("wall", 2, seed), "sbfgs"): run for seed, run in enumerate(runs)}
    assert report.by_kind(results).endswith("| wall, `sbfgs` | 3 of 8 | 1 | 2 | 2.0 | 10.0 |")
    assert report.crashes(results) == "- `sbfgs` crashed on wall, n=2, seed 7: exit 1."


def test_the_command_says_how_to_install_what_it_leaves_out(monkeypatch):
    for module in ("PyNomad", "cantera", "wntr"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setenv("PATH", "")
    words = ["--only=rounded", "--only=*_*", "--solver=nomad", "--solver=nelder-mead", "--seed=0"]
    result = CliRunner().invoke(rough, [*words, "--jobs=1"])
    assert result.exit_code == 0
    assert result.output.count("is left out") == 4
    assert "`PyNomad` cannot be imported. Run `pip install -e '.[bench-rough]'`." in result.output
    assert "run `apt-get install xfoil`." in result.output
    assert "| rounded, `nelder-mead` | 4 of 4 |" in result.output
