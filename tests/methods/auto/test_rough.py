"""Whole solves of simulations that fail, jump, print few digits, sample, or form a cone."""

from zlib import crc32

import numpy as np
import pytest
from scipy.optimize import rosen

from sbfgs_cli import Simulation, minimize


def distance(x):
    """Within the unit circle it is least at (0.6, 0.8), where it is 1."""
    return ((x - [1.2, 1.6]) ** 2).sum()


@pytest.mark.parametrize("beyond", [np.nan, 20], ids=["failure", "jump"])
def test_a_minimum_on_a_curved_edge(beyond, capsys):
    result = minimize(lambda x: distance(x) + (x @ x > 1 and beyond), [0.5, -0.4], outlev=1)
    assert (result.status, result.fun) == (0, pytest.approx(1, abs=1e-4))
    assert result.unknown_evaluations < 90
    assert "it lies on an edge" in result.message
    assert result.evidence["source"] == "edge"
    assert "fail or jump." in capsys.readouterr().out


def test_with_gradients_an_edge_puts_tol_out_of_reach():
    def run(x):
        return (distance(x), 2 * (x - [1.2, 1.6])) if x @ x <= 1 else np.nan

    result = minimize(run, [0.5, -0.4], jac=True)
    assert (result.status, result.fun) == (1, pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize("seed", range(3))
def test_runs_that_fail_at_random_are_no_edge(seed):
    def run(x):
        is_lost = x.any() and np.random.default_rng([seed, crc32(x.tobytes())]).random() < 0.3
        return np.nan if is_lost else (np.cosh(x - [1, 2]).sum(), np.sinh(x - [1, 2]))

    result = minimize(run, [0, 0], jac=True)
    assert result.success
    assert result.x == pytest.approx([1, 2], abs=1e-4)


def test_a_first_sample_beyond_a_jump_does_not_spoil_a_fit():
    t, values = np.linspace(0, 1, 60), []
    waves = np.sin(np.outer(3 * t, [1, 2, 3, 4]) + np.arange(4)) * [3, 1, 0.3, 2]

    def heads(p):
        return waves @ (100 / p) ** 1.85 + 3 * (t > 0.8) * (p[3] > 120.3)

    def misfit(p):
        residuals = heads(p) - data
        values.append(residuals @ residuals / 2)
        return residuals

    data = heads(np.array([85, 105, 95, 135])) + np.random.default_rng(0).normal(0, 0.05, 60)
    result = minimize(None, [120.0] * 4, residuals=misfit, bounds=[(60, 150)] * 4)
    assert (result.status, result.fun) == (0, pytest.approx(0.05484, abs=1e-5))
    assert min(values[:14]) < 0.05484 + 1e-3 * values[0]


def test_a_drag_that_is_printed_to_three_digits():
    def drag(x):
        a, b, c = (x - np.array([0.022, 0.53, 0.37])) / [0.06, 0.5, 0.2]
        rise = 0.02 * (a + 0.3 * b) ** 2 + 0.002 * b * b + 0.004 * c * c + 0.003 * b * c
        return round(0.0057 + rise, 5)

    result = minimize(drag, [0.024, 0.45, 0.3], bounds=[(0, 0.06), (0.2, 0.7), (0.22, 0.42)])
    assert (result.status, result.fun) == (0, pytest.approx(0.0057, abs=1.5e-5))


def test_rounding_leaves_a_fits_parameters_determined():
    t = np.linspace(0, 5, 20)
    data = 5 * np.exp(-0.8 * t) + 1
    result = minimize(
        None, [3, 0.4, 0.5], residuals=lambda p: np.round(p[0] * np.exp(-p[1] * t) + p[2], 3) - data
    )
    assert result.x == pytest.approx([5, 0.8, 1], abs=0.01)
    assert not len(result.unidentifiable)


@pytest.mark.parametrize("seed", range(2))
def test_sampling_noise_that_is_not_stated(seed):
    def energy(p):
        return -np.cos(p[0] - 1) * (0.6 + 0.3 * np.cos(p[1] + 0.7)) - 0.1 * np.cos(p[2] - 0.4)

    random = np.random.default_rng(seed)
    result = minimize(lambda p: energy(p) + 0.01 * random.normal(), [0.1, 0.1, 1.5], max_evals=150)
    assert (result.status, energy(result.x)) == (0, pytest.approx(-1, abs=0.04))
    assert 0.002 < result.evidence["noise"] / 2 < 0.03


def test_noise_does_not_vanish_with_an_objective_that_falls_to_0():
    random = np.random.default_rng(0)
    result = minimize(lambda x: distance(x) + 0.04 * random.normal(), [0, 0], max_evals=80)
    assert (result.status, distance(result.x)) == (0, pytest.approx(0, abs=0.04))
    assert result.evidence["noise"] / 2 == pytest.approx(0.04, rel=0.6)


def test_a_lucky_run_does_not_excuse_a_violation():
    random = np.random.default_rng(2)

    def tank(z):
        return np.array([2 * np.pi * z[0] * z.sum(), np.pi * z[0] ** 2 * z[1]])

    result = minimize(
        lambda z: z[2],
        [2, 1],
        simulations=Simulation(lambda z: tank(z) * (1 + 0.01 * random.normal(size=2)), outputs=2),
        bounds=[(0.1, 10)] * 2,
        constraints={"type": "ineq", "fun": lambda z: z[3] - 10},
    )
    assert (result.status, tank(result.x)) == (0, pytest.approx([25.69, 10], rel=0.01))


@pytest.mark.parametrize("least", [0, 1])
def test_stated_noise_does_not_end_a_solve_in_a_curved_valley(least):
    random = np.random.default_rng(0)
    result = minimize(
        lambda x: (least + rosen(x)) * (1 + 0.01 * random.normal()), [-1.2, 1], noise=0.01
    )
    assert result.status == 0
    assert rosen(result.x) < 0.1


def test_noisy_forces_end_a_solve_within_twice_the_calls_that_reach_the_minimum():
    random, values = np.random.default_rng(0), []
    modes = np.linalg.qr(random.normal(size=(27, 27)))[0][:21]  # rigid motions change nothing
    stiffness, best = np.geomspace(0.3, 80, 21), random.normal(size=27)

    def energy(x):
        q, own = modes @ (x - best), np.random.default_rng(crc32(x.tobytes()))
        values.append(stiffness @ (np.cosh(q) - 1) - 300 + 3e-11 * own.normal())
        return values[-1], (stiffness * np.sinh(q) + 1e-5 * own.normal(size=21)) @ modes

    result = minimize(energy, best + random.normal(0, 0.1, 27), jac=True)
    assert (result.success, result.fun) == (True, pytest.approx(-300, abs=1e-8))
    assert len(values) <= 2 * (1 + np.argmax(np.array(values) < -300 + 1e-8))


def test_a_root_mean_square_error_that_reaches_0():
    t = np.linspace(0, 3, 6)

    def error(p):
        return np.sqrt(np.mean((p[0] * np.exp(-p[1] * t) - 5 * np.exp(-0.8 * t)) ** 2))

    result = minimize(error, [3, 0.4], max_evals=100)
    assert (result.status, result.x) == (0, pytest.approx([5, 0.8], abs=1e-6))
