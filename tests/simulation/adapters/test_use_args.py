import json
import pickle
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from sbfgs_cli import Simulation, minimize
from sbfgs_cli.simulation.adapters.use_args import UseArgs
from tests.support.periods import chain_model, minimize_chain, solve_model, swing

WINDS = [0.0, 0.3, -0.2, 0.3]
step = Simulation(swing, jac=True, outputs=2, args=(9.0,))


def windy_model(winds=WINDS):
    return chain_model(len(winds), lambda t, state, push: step(*state, push, args=(winds[t],)))


def in_pyomo(winds=WINDS, **options):
    return solve_model(windy_model(winds), **options)


def in_minimize(winds=WINDS, **options):
    uses = [{"fun": step, "args": (wind,)} for wind in winds]
    minimize_chain(uses, report="report.json", **options)
    return json.loads(Path("report.json").read_text())


each_door = pytest.mark.parametrize("solve", [in_pyomo, in_minimize])


@pytest.fixture
def least_cost():
    """With the wind added to the push, where it is known algebra."""
    m = chain_model(len(WINDS), lambda t, state, push: step(*state, push + WINDS[t] - 9))
    return pytest.approx(solve_model(m)["objective"], rel=1e-6)


@each_door
@pytest.mark.parametrize("workers", [0, 1])
def test_each_use_has_its_own_data(solve, workers, least_cost):
    assert solve(**{"workers": workers} if workers else {})["objective"] == least_cost


@each_door
def test_a_journal_knows_the_data_of_each_use(solve):
    first, again = (solve(journal="calls.db", max_iter=2) for _ in range(2))
    assert (again["calls"], again["replayed_calls"]) == (len(set(WINDS)), first["calls"])
    assert again["objective"] == first["objective"]
    with pytest.raises(ValueError, match="other code or data"):
        solve([0.0, 0.4, -0.2, 0.4], journal="calls.db")


@pytest.mark.parametrize(
    "duplicate", [lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))]
)
def test_a_copy_of_a_model_keeps_the_data(duplicate, least_cost):
    solve_model(m := windy_model(), max_iter=1)
    solve_model(twin := duplicate(m))
    assert pyo.value(twin.cost) == least_cost


def test_equal_inputs_share_a_run_only_if_the_data_are_equal_too():
    seen = []
    gap = Simulation(lambda z, t: seen.append(t) or ((z[0] - t) ** 2, 2 * (z - t)), jac=True)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    uses = [gap(m.x, args=t)[0] for t in (0, 3, 3)]
    m.cost = pyo.Objective(expr=sum(uses))
    report = solve_model(m)
    assert [pyo.value(use) for use in uses] == pytest.approx([4, 1, 1])
    assert seen == [0, 3] * report["unknown_evaluations"]

    seen.clear()
    result = minimize(None, [0.0], unknown=[{"fun": gap, "args": t} for t in (0, 3, 3)])
    assert result.x == pytest.approx([2])
    assert seen == [0, 3] * result.unknown_evaluations


def test_which_data_are_equal():
    table, rows = np.zeros((2, 3)), [[0], [0]]
    for one, other in ((table[0], table[0]), ((1, "a"), (1, "a")), (rows[0], rows[0])):
        assert {UseArgs((one,))} == {UseArgs((other,))}
    for one, other in ((table[0], table[1]), (1, 1.0), (1, True), rows):
        assert UseArgs((one,)) != UseArgs((other,))


def test_a_failure_names_the_data():
    broken = Simulation(lambda z, t: z[0] if t != 7 else np.nan, name="step")
    with pytest.raises(ValueError, match=r"step\(1\) failed: .* is nan, with args=\(7,\)"):
        minimize(None, [1.0], unknown=[{"fun": broken, "args": (t,)} for t in range(9)])


def test_a_variable_among_the_data_is_refused():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    with pytest.raises(ValueError, match="give that among its inputs"):
        step(1, 0, m.x, args=(2 * m.x,))
