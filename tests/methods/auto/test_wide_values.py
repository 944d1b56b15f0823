"""Boxes with many inputs and no gradient, inputs that pass through 0, and fits to many data."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from sbfgs_cli import Simulation, minimize


def calls_to_a_hundred_thousandth(function, start, **options):
    seen = []

    def counted(x):
        seen.append(function(x))
        return seen[-1]

    def stop(x):
        if min(seen) < 1e-5 * seen[0]:
            raise StopIteration

    minimize(None, start, unknown=counted, callback=stop, **options)
    return 1 + int(np.flatnonzero(np.array(seen) < 1e-5 * seen[0])[0])


def separable(n):
    centre = np.random.default_rng(n).uniform(-1, 1, n)
    return centre, lambda x: np.arange(1, n + 1) @ (x - centre) ** 2


@pytest.mark.parametrize("start", [2.0, 0.0])
@pytest.mark.parametrize("n", [10, 16, 17, 31, 100])
def test_a_separable_quadratic_takes_few_calls_at_any_size(n, start):
    assert calls_to_a_hundred_thousandth(separable(n)[1], np.full(n, start)) <= 4 * n + 5


def test_a_wide_box_is_solved_in_any_units():
    (centre, _), units = separable(32), np.geomspace(1e-4, 1e4, 32)
    mixing = np.eye(32) + np.eye(32, k=1) / 3

    def bowl(x):
        return np.cosh(mixing @ (x / units - centre)).sum()

    result = minimize(None, 2 * units, unknown=bowl)
    assert result.status == 0
    assert_allclose(result.x / units, centre, atol=1e-2)
    assert result.unknown_evaluations < 700


def test_forty_parameters_match_six_data_in_a_few_gradients_worth_of_calls():
    random = np.random.default_rng(0)
    paths = random.random((6, 40)) / 40
    data = np.exp(paths @ random.uniform(0.5, 2, 40))
    result = minimize(
        None, np.ones(40), residuals=lambda p: np.exp(paths @ p) - data, covariance=False
    )
    assert result.status == 0
    assert result.fun < 1e-10
    assert result.unknown_evaluations < 180


def test_a_wide_constraint_is_not_bought_off_by_the_gain_in_all_variables_at_once():
    """A cantilever of 24 segments: the least weight at which its tip sags by 1."""
    loads = np.linspace(1, 0.05, 24) ** 2
    sags = []
    result = minimize(
        np.sum,
        np.full(24, 4.0),
        jac=np.ones_like,
        hess=lambda x: np.zeros((24, 24)),
        bounds=[(0.05, 20)] * 24,
        constraints={"type": "ineq", "fun": lambda x: 1 - loads @ x**-3.0},
        callback=lambda x: sags.append(loads @ x**-3.0),
        max_evals=90,
    )
    assert max(sags) < 10
    assert result.fun < 1.25 * (loads**0.25).sum() ** (4 / 3)


def test_a_minimax_whose_variables_change_their_signs():
    def run(x):
        return [x[2], x[0] ** 2 + x[1] ** 2 - 1 - x.sum()]

    result = minimize(
        lambda z: z[3],
        [-0.5, -0.5, 0],
        simulations=[Simulation(run, outputs=2)],
        constraints={"type": "ineq", "fun": lambda z: [z[:3].sum(), -z[4]]},
        max_evals=34,
    )
    assert result.fun == pytest.approx(-(2**0.5), abs=1e-4)
    assert result.maxcv < 1e-5


def test_a_fit_to_many_data_holds_few_copies_of_them():
    t = np.linspace(0, 5, 30_000)
    data = 5 * np.exp(-0.8 * t) + 1 + 0.05 * np.sin(1e3 * t)
    fit = {
        "fun": lambda p: p[0] * np.exp(-p[1] * t) + p[2] - data,
        "jac": lambda p: np.column_stack([np.exp(-p[1] * t), -p[0] * t * np.exp(-p[1] * t), t**0]),
    }
    minimize(None, [3.0], residuals=lambda p: p - [1, 2])  # so that no import is counted
    tracemalloc.start()
    try:
        result = minimize(None, [3, 0.4, 0.5], residuals=fit)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_allclose(result.x, [5, 0.8, 1], atol=1e-3)
    assert peak < 70e6


def test_a_wide_fit_stops_soon_under_loud_noise():
    random = np.random.default_rng(0)
    A, truth = random.normal(size=(100, 32)) / 6, random.uniform(0.3, 2, 32)
    data = np.tanh(A @ truth) + 0.01 * random.normal(size=100)
    result = minimize(
        None,
        np.ones(32),
        residuals=lambda p: np.tanh(A @ p) - data + 1e-4 * random.normal(size=100),
        covariance=False,
        max_evals=700,
    )
    assert result.success
    assert result.fun < 1.02 * least_squares(lambda p: np.tanh(A @ p) - data, truth).cost
