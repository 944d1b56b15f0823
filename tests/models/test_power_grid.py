import numpy as np
import pyomo.environ as pyo
import pytest

from models.power_grid import swing
from models.power_grid.model import SAFE_ANGLE, build_economic, swing_inputs
from models.power_grid.referee import Referee
from models.power_grid.solvers import run_sbfgs
from models.power_grid.swing import Contingency


def inputs_of(model):
    return np.array([variable.value for variable in swing_inputs(model)])


def widest_swing(model):
    return np.abs(Contingency(6, 7).simulate(inputs_of(model))[..., 0]).max()


@pytest.fixture(scope="module")
def economic():
    model = build_economic()
    pyo.assert_optimal_termination(pyo.SolverFactory("sbfgs").solve(model))
    return model


def test_the_sensitivities_match_differences(economic):
    instability, inputs = Contingency(6, 5).instability, inputs_of(economic)
    _, gradient, _ = instability(inputs)
    # One random direction involves every input, for two simulations.
    step = 1e-6 * np.random.default_rng(0).normal(size=len(inputs))
    change = instability(inputs + step)[0] - instability(inputs - step)[0]
    assert change == pytest.approx(2 * step @ gradient, rel=1e-6, abs=0)


def test_the_index_bounds_a_pole_slip_closely_and_stays_moderate(economic):
    index, _, _ = Contingency(6, 7).instability(inputs_of(economic))
    assert 0 < index - np.log(widest_swing(economic)) < 0.1
    assert index < 5


def test_the_power_flow_is_an_equilibrium_of_the_simulation(economic, monkeypatch):
    monkeypatch.setattr(swing, "CLEARING_TIME", 0)
    angles = Contingency(6, far_bus=6).simulate(inputs_of(economic))[..., 0]  # opens no line
    assert np.ptp(angles, axis=0).max() < 1e-6


def test_the_penalty_restores_synchronism_within_a_budget_of_simulations(economic):
    referee = Referee(load_level=1.0, start="economic")
    assert run_sbfgs(referee, budget=8) <= 8
    assert widest_swing(referee.model) < 1.1 * SAFE_ANGLE < np.pi < widest_swing(economic)


def test_the_referee_refuses_a_feasible_point_that_is_not_optimal():
    referee = Referee(load_level=1.0, start="economic")
    assert not referee.is_solved(referee.x)
