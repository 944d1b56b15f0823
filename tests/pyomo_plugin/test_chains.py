import numpy as np
import pyomo.environ as pyo
import pytest

from sbfgs_cli import Simulation
from sbfgs_cli.pyomo_plugin.translation import SuffixMarks, translate
from tests.support.periods import (
    LEAST_COST,
    START,
    chain_model,
    minimize_chain,
    solve_model,
    swing,
)

step = Simulation(swing, jac=True, outputs=2)
LINKS = {
    "outputs": lambda _, state, push: list(step(state, push)),
    "indexed afresh": lambda _, state, push: step(state[0], state[1], push),
    "applied for each output": lambda _, s, push: [
        step(1 * s[0] / 2 * 2, s[1], push)[i] for i in (0, 1)
    ],
    "increments": lambda _, s, push: [(a + b) / 2 for a, b in zip(s, step(s, push), strict=True)],
}


@pytest.mark.parametrize("link", ["outputs", "indexed afresh", "applied for each output"])
def test_a_chain_runs_each_step_once_at_each_point(link):
    report = solve_model(m := chain_model(24, LINKS[link]))
    assert report["solve_result_num"] == 0
    assert pyo.value(m.cost) == pytest.approx(LEAST_COST, abs=1e-4)
    assert report["split"]["black_boxes"] == 24
    assert report["calls"] <= 24 * report["unknown_evaluations"] <= 24 * 8


@pytest.mark.parametrize("link", LINKS)
def test_the_written_model_grows_as_the_steps_do(link):
    def size(count):
        m = chain_model(count, LINKS[link])
        model = translate(m, SuffixMarks(m), []).model
        return len(model.expressions.forest)

    assert size(96) < 2.1 * size(48)


def test_only_the_end_of_a_long_chain_is_used():
    m = pyo.ConcreteModel()
    m.push = pyo.Var(initialize=0.1)
    state, expected = START, START
    for _ in range(300):
        state, expected = step(*state, m.push), swing([*expected, 0.1])[0]
    m.cost = pyo.Objective(expr=state[0])
    assert solve_model(m, max_iter=0)["objective"] == pytest.approx(expected[0])
    assert pyo.value(m.cost) == pytest.approx(expected[0])


def test_a_chain_whose_first_steps_are_fixed():
    m = chain_model(40, LINKS["outputs"])
    for t in range(35):
        m.push[t].fix(-0.1)
    report = solve_model(m)
    assert (report["solve_result_num"], report["split"]["black_boxes"]) == (0, 5)
    assert pyo.value(m.cost) == pytest.approx(report["objective"])


def test_the_clone_of_a_chain_is_solved_alone():
    m = chain_model(24, LINKS["outputs"])
    solve_model(twin := m.clone())
    assert pyo.value(twin.cost) == pytest.approx(LEAST_COST, abs=1e-4)
    assert not np.any([push.value for push in m.push.values()])


def test_a_chain_in_minimize():
    result = minimize_chain([{"fun": step}] * 24)
    assert result.success
    assert result.fun == pytest.approx(LEAST_COST, abs=1e-4)
    assert result.unknown_evaluations <= 8


def test_a_journal_serves_a_longer_chain():
    first, longer = (
        solve_model(chain_model(count, LINKS["outputs"]), journal="calls.db", max_iter=0)
        for count in (4, 5)
    )
    assert longer["replayed_calls"] == first["calls"] == 4
