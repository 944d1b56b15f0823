"""A journal learns by one repeated run whether a Python function is still the same."""

import csv
import os
import re
from pathlib import Path

import numpy as np
import pytest

from sbfgs_cli import Simulation, minimize


def logged(function):
    def run(x, *args):
        run.points.append(tuple(x))
        return function(x, *args)

    run.points = []
    return run


def bowl(x, centre=7):
    return np.cosh(x - centre).sum(), np.sinh(x - centre)


def solve(function, start=3, **keywords):
    return minimize(function, [start], jac=True, journal="runs.db", **keywords)


def test_the_last_run_is_the_only_one_that_is_repeated_and_the_log_says_so(capsys):
    solve(first := logged(bowl), max_evals=3)
    result = solve(second := logged(bowl), outlev=1)
    assert [point for point in second.points if point in first.points] == first.points[-1:]
    assert len(second.points) == result.unknown_evaluations - 3 + 1
    assert "One recorded run of fun was repeated and agrees" in capsys.readouterr().out


def test_a_function_may_reach_anything():
    with open("own.csv", "w") as file:
        table, steps = csv.writer(file), (step for step in range(3))

        def run(x):
            table.writerow([*x, next(steps, None)])
            return bowl(x)

        solve(run, max_evals=3)
        assert solve(run).success


def test_bounds_and_prices_may_change():
    run = logged(bowl)
    run.journal_identity = "v1"
    solve(run, bounds=[(0, 5)])
    assert solve(run, bounds=[(0, 10)]).x == pytest.approx([7], abs=1e-5)
    priced = minimize(
        lambda x: -np.sinh(1) * x[0],
        [3],
        hess=lambda _: [[0]],
        unknown={"fun": run, "jac": True},
        journal="runs.db",
    )
    assert priced.x == pytest.approx([8], abs=1e-5)
    assert len(set(run.points)) == len(run.points)


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (lambda x: bowl(x, 7.0001), "fun now gives"),
        (lambda x: (bowl(x)[0], 2 * bowl(x)[1]), "fun now has the derivative"),
        (lambda x: 1 / 0, r"fun now fails at a run that worked \(division by zero\)"),
    ],
)
def test_a_change_is_refused_whatever_it_comes_from(change, finding):
    def run(x):
        return (change if os.path.exists("edited") else bowl)(x)

    solve(run, max_evals=2)
    Path("edited").touch()
    before = Path("runs.db").read_bytes()
    with pytest.raises(ValueError, match=finding):
        solve(run, start=4)
    assert Path("runs.db").read_bytes() == before


@pytest.mark.parametrize("start", [0, 1])
@pytest.mark.parametrize("data", [[1, 2, 4], [1, 2, 3, 4]], ids=["other", "more"])
def test_so_are_other_data_in_a_fit_whose_start_hides_them(start, data):
    def fit(data, start):
        return minimize(None, [start], residuals=lambda x: x * data - 1, journal="runs.db")

    fit([1, 2, 3], 0)
    before = Path("runs.db").read_bytes()
    with pytest.raises(ValueError, match="other code or data"):
        fit(data, start)
    assert Path("runs.db").read_bytes() == before


@pytest.mark.parametrize("noise", [None, 1e-3])
@pytest.mark.parametrize("n_outputs", [1, 300])
def test_noise_is_no_change_and_does_not_hide_a_large_one(noise, n_outputs):
    def resume(size, seed):
        random = np.random.default_rng(seed)
        run = logged(lambda x: size * x * random.normal(1, 1e-3, n_outputs))
        noisy = Simulation(run, outputs=n_outputs)
        minimize(
            lambda z: z[1], [3], simulations=noisy, journal="runs.db", max_evals=1, noise=noise
        )
        return len(run.points)

    assert max(resume(1, seed) for seed in range(10)) <= (1 if noise else 5)
    with pytest.raises(ValueError, match="now gives"):
        resume(1.1, 0)


def test_a_stated_identity_is_believed_and_its_args_are_checked():
    run = logged(bowl)
    run.journal_identity = "v1"
    for _ in range(2):
        solve(run, args=7, max_evals=2)
    assert len(run.points) == 2
    with pytest.raises(ValueError, match="now gives"):
        solve(run, args=8)
    run.journal_identity = "v2"
    with pytest.raises(ValueError, match="has changed since"):
        solve(run, args=7)


def test_the_user_may_vouch_for_a_change_in_one_journal():
    solve(bowl, max_evals=2)
    rounded = logged(lambda x: np.float32(np.hstack(bowl(x))).tolist())
    with pytest.raises(ValueError, match="now gives") as refusal:
        solve(rounded)
    rounded.journal_identity = re.search("journal_identity = '(.*)'", str(refusal.value))[1]
    assert solve(rounded, max_evals=2).status == 401

    os.remove("runs.db")
    solve(bowl, start=4, max_evals=2)
    with pytest.raises(ValueError, match="now gives"):
        solve(rounded)


def test_runs_with_another_constant_are_no_samples():
    import pyomo.environ as pyo

    def solve_with(constant, **options):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(initialize=3)
        well = Simulation(lambda z: np.cosh(z[0] - z[1]) + z[1])
        m.cost = pyo.Objective(expr=well(m.x, constant)[0])
        return pyo.SolverFactory("sbfgs").solve(m, options=options).solver.iterations, m.x()

    solve_with(2, journal="runs.db")
    assert solve_with(1, journal="runs.db") == solve_with(1)


@pytest.mark.parametrize("noise", [None, 1e-8])
def test_one_changed_output_shows_among_many_noisy_ones(noise):
    def resume(cost):
        random = np.random.default_rng(cost)
        many = Simulation(lambda x: [cost, *random.normal(1, 1e-8, 24)], outputs=25)
        minimize(lambda z: z[1], [3], simulations=many, journal="runs.db", max_evals=1, noise=noise)

    resume(1)
    with pytest.raises(ValueError, match="now gives 3 where the journal has 1"):
        resume(3)


def test_an_edge_that_rests_on_replayed_failures_says_so():
    def walled(x):
        return bowl(x) if x[0] < 4 else np.nan

    first, again = solve(walled), solve(walled)
    assert "edge" in first.message
    assert again.message.startswith(f"{first.message}; its failures were replayed")
