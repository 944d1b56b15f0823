"""Solves that start from earlier runs."""

import pickle
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

from sbfgs_cli import Simulation, minimize
from tests.support.programs import design
from tests.support.tank import COST, gradients, values


def tank(earlier=None, has_gradients=False):
    return Simulation(
        lambda radius, height: values([radius, height]),
        has_gradients and (lambda radius, height: gradients([radius, height])),
        ["cost", "size"],
        inputs=["radius", "height"],
        earlier=earlier,
    )


@cache
def cold(has_gradients=False):
    return design(tank(None, has_gradients))


def grid(radii=(0.8, 1.1, 1.4, 1.7), heights=(1.5, 2.5, 3.5)):
    rows = [[r, h, *values([r, h])] for r in radii for h in heights]
    return pd.DataFrame(rows, columns=["radius", "height", "cost", "size"])


@pytest.mark.parametrize("has_gradients", [False, True])
def test_after_a_limit_has_changed_the_last_result_saves_runs(has_gradients):
    last = pickle.loads(pickle.dumps(cold(has_gradients)))
    result = design(tank(last, has_gradients), size=10.5)
    assert (result.status, result.fun) == (0, pytest.approx(COST * 1.05 ** (2 / 3), rel=1e-5))
    assert result.unknown_evaluations <= 0.7 * last.unknown_evaluations


def test_the_result_brings_its_gradients():
    runs = tank(cold(True), True).earlier[0].runs.runs
    assert runs[0].jacobian.tolist() == gradients([2, 1]).tolist()
    with_them, without = (
        design(tank(own, True), size=14) for own in (cold(True), dict(cold(True).runs))
    )
    assert with_them.unknown_evaluations <= without.unknown_evaluations


def test_a_design_of_experiments_takes_the_place_of_the_first_samples():
    grid().to_csv("grid.csv", sep=";", decimal=",", float_format="%.7g")
    result = design(tank("grid.csv"))
    assert (result.status, result.fun) == (0, pytest.approx(COST, rel=1e-5))
    assert [*zip(result.runs["radius"], result.runs["height"], strict=True)][:2] == [
        (1.1, 3.5),
        (2, 1),
    ]
    assert result.runs["radius"][2] != result.runs["radius"][0]
    assert result.runs["height"][2] != result.runs["height"][0]


@pytest.mark.parametrize("column", ["cost", "radius"])
def test_a_table_that_disagrees_is_reported_and_not_used(column):
    table = pd.DataFrame(cold().runs)
    table[column] *= 1.01
    with pytest.warns(RuntimeWarning, match=r"disagrees with the simulation.* gives cost = "):
        result = design(tank(table))
    assert (result.status, result.fun) == (0, pytest.approx(COST, rel=1e-5))
    assert result.unknown_evaluations <= cold().unknown_evaluations + 2


def test_a_success_does_not_rest_on_rows_that_were_never_checked():
    """The best row is true, and the others make it look like the minimum."""
    table = grid(radii=(1.98, 1.99, 2, 2.01, 2.02), heights=(0.98, 0.99, 1, 1.01, 1.02))
    table["cost"] = values([2, 1])[0] + 100 * ((table.radius - 2) ** 2 + (table.height - 1) ** 2)
    result = design(tank(table))
    assert (result.status, result.fun) == (0, pytest.approx(COST, rel=1e-5))


def test_no_run_lies_outside_the_bounds():
    with pytest.warns(RuntimeWarning, match="within this model's bounds"):
        result = design(tank(grid(radii=(11, 12))), max_evals=4)
    assert result.runs["radius"].max() <= 10


def test_in_pyomo_with_an_expression_and_a_constant():
    """The runs at other heights must not be taken for samples of this one."""
    m = pyo.ConcreteModel()
    m.diameter = pyo.Var(bounds=(0.2, 20), initialize=4)
    y = tank(grid())(m.diameter / 2, 2.5)
    m.cost, m.size = pyo.Objective(expr=y["cost"]), pyo.Constraint(expr=y["size"] >= 10)
    results = pyo.SolverFactory("sbfgs").solve(m, options={"runs": "runs.csv"})
    pyo.assert_optimal_termination(results)
    assert m.diameter() == pytest.approx(2 * (4 / np.pi) ** 0.5, rel=1e-5)
    runs = pd.read_csv("runs.csv")
    assert (runs.radius[0], len(runs) <= 7) == (1.1, True)


def test_each_use_with_args_takes_only_its_own_rows():
    def solve(earlier):
        well = Simulation(lambda x, at: np.cosh(x - at), outputs=["y"], earlier=earlier)
        uses = [{"fun": well, "args": (at,)} for at in (1.0, 3.0)]
        return minimize(lambda z: z[1] + z[2], [5.0], simulations=uses, runs="runs.csv")

    first, again = solve(None), solve("runs.csv")
    assert (again.status, again.x) == (0, pytest.approx([2], abs=1e-2))
    assert again.unknown_evaluations <= 0.6 * first.unknown_evaluations


def test_the_file_of_the_runs_may_be_the_earlier_one_and_keeps_them():
    counts = [design(tank("runs.csv"), runs="runs.csv").unknown_evaluations for _ in range(2)]
    assert counts[1] <= 0.6 * counts[0]
    assert (len(pd.read_csv("runs.csv")), len([*Path().iterdir()])) == (sum(counts), 1)

    pd.read_csv("runs.csv").to_csv("runs.csv", sep=";", decimal=",")
    design(tank("runs.csv"), runs="runs.csv", max_evals=1)
    assert len(pd.read_csv("runs.csv")) == len(pd.read_csv("runs.1.csv", sep=";")) + 1


@pytest.mark.parametrize(
    ("earlier", "complaint"),
    [
        ("absent.csv", "absent.csv: cannot read"),
        ({"radius": [1], "hieght": [1]}, "no column 'height'; did you mean 'hieght'"),
        (grid().assign(cost=np.nan), "no run of simulation with all inputs and outputs"),
        (3, "earlier should be a CSV file"),
    ],
)
def test_a_source_that_is_of_no_use_is_refused(earlier, complaint):
    with pytest.raises(ValueError, match=complaint):
        design(tank(earlier))


def test_a_single_use_with_args_takes_its_own_result():
    def solve(earlier):
        well = Simulation(lambda x, at: np.cosh(x - at), earlier=earlier)
        return minimize(lambda z: z[1], [5.0], simulations={"fun": well, "args": (1,)})

    assert solve(first := solve(None)).unknown_evaluations < first.unknown_evaluations
