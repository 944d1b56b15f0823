"""The benchmark on rough simulations: its bowls, its counts, its judge and its command."""

import math
import sys

import numpy as np
import pytest
from click.testing import CliRunner

pytest.importorskip("pounce")

from scripts.benchmarks.judge import judged
from scripts.benchmarks.records import Run
from scripts.benchmarks.rough import report
from scripts.benchmarks.rough.bowls import Bowl
from scripts.benchmarks.rough.catalogue import Task
from scripts.benchmarks.rough.command import rough
from scripts.benchmarks.rough.measuring import Job, measure, truth_of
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


def figures_of(solver):
    run = measure(ramp(), Job(Task("ramp"), solver))
    return run.status, run.error, run.cost, run.evaluations


def test_the_returned_point_is_judged_and_failed_calls_count(monkeypatch):
    def wander(trial):
        for x in (3.0, -1.0, 0.5, 1.0, 2.0):
            trial.for_peers(np.array([x]))
        return Ending(np.array([2.0]), 0)

    monkeypatch.setitem(SOLVERS, "wander", wander)
    assert figures_of("wander") == ("0", 0.5, 4, 5)


def test_at_the_budget_the_best_point_stands(monkeypatch):
    def persist(trial):
        for x in [2.0, 1.0, 0.5] * 100:
            trial.for_peers(np.array([x]))

    monkeypatch.setitem(SOLVERS, "persist", persist)
    assert figures_of("persist") == ("401", 0, 2, 80)


def test_the_table_tells_successes_from_claims_and_crashes():
    endings = [(1, 0.01), (100, 0.01), (401, 0.01), (0, 0.02), (0, 0.04), (100, 0.04), (410, 0.04)]
    blank = Run("wall", "", "sbfgs", 2, evaluations=30, cost=6)
    runs = [judged(blank, code, truth_of(gap, margin=0.01)) for code, gap in endings]
    runs.append(Run("wall", "n=2, seed 7", "sbfgs", status="crashed: exit 1"))
    assert report.by_kind(runs).endswith("| wall, `sbfgs` | 3 of 8 | 1 | 2 | 2.0 | 10.0 |")
    assert report.crashes(runs) == "- `sbfgs` on wall, n=2, seed 7: crashed: exit 1."


def test_the_command_says_how_to_install_what_it_leaves_out(monkeypatch):
    for module in ("PyNomad", "cantera", "wntr"):
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setenv("PATH", "")
    words = ["--only=rounded", "--only=*_*", "--solver=nomad", "--solver=nelder-mead", "--seed=0"]
    result = CliRunner().invoke(rough, [*words, "--jobs=1", "--out=."])
    assert result.exit_code == 0
    assert result.output.count("is left out") == 4
    assert "`PyNomad` cannot be imported. Run `pip install -e '.[bench-rough]'`." in result.output
    assert "run `apt-get install xfoil`." in result.output
    assert "| rounded, `nelder-mead` | 4 of 4 |" in result.output
