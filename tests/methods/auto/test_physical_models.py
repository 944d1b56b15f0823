"""Fits and equilibria in the units of their fields, through `minimize`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.optimize import LinearConstraint, least_squares

from sbfgs_cli import minimize
from tests.support.simulations import Recorded, box_of, jacobian_of


def arrhenius(p):
    T = np.linspace(300, 400, 12)
    return p[0] / 1e9 * np.exp((6e4 - p[1]) / 8.314 / T) - 1


def misfit_of(model, true):
    return lambda p: model(p) - model(true)


def peak(p):
    return p[0] * np.exp(-0.5 * ((np.linspace(1, 2, 100) - p[1]) / p[2]) ** 2)


def lorentzian(p):
    centre, area, width = p
    return area * width / ((np.linspace(-63.2, -62.6, 300) - centre) ** 2 + width**2)


def fast_decay(p):
    return p[0] * np.exp(-np.linspace(0, 5e-6, 40) / p[1])


def diode(p):
    return np.log(p[0] * np.expm1(np.linspace(0.3, 0.7, 30) / (0.02585 * p[1])))


@pytest.mark.filterwarnings("ignore:invalid value", "ignore:overflow")
@pytest.mark.parametrize("has_gradient", [True, False])
@pytest.mark.parametrize(
    ("model", "start", "true"),
    [
        (arrhenius, [5e8, 5.8e4], [1e9, 6e4]),
        (peak, [1.5e-8, 1.6, 0.2], [1.2e-8, 1.4, 0.11]),
        (lorentzian, [-62.88, 6e7, 0.02], [-62.91, 5e7, 0.015]),
        (fast_decay, [1.5, 2e-6], [2, 1e-6]),
        (diode, [1e-12, 1.25], [2e-12, 1.3]),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_exact_data_give_their_parameters(model, start, true, has_gradient):
    result = minimize(None, start, residuals=box_of(misfit_of(model, true), has_gradient))
    assert result.success
    assert_allclose(np.abs(result.x), np.abs(true), rtol=1e-4)
    assert result.unknown_evaluations <= (40 if has_gradient else 100)


def test_a_fit_to_large_counts_is_a_success_though_its_gradient_stays_large():
    t = np.linspace(0, 5, 40)

    def misfit(p):
        return p[0] * np.exp(-p[1] * t) - 1e7 * (np.exp(-0.7 * t) + 0.01 * np.sin(37 * t * t))

    peer = least_squares(misfit, [1.5e7, 1], jacobian_of(misfit), method="lm")
    result = minimize(None, [1.5e7, 1], residuals=box_of(misfit))
    assert result.success
    assert_allclose(result.x, peer.x, rtol=1e-6)
    assert result.unknown_evaluations <= 20


def test_a_rational_fit_whose_parameters_span_seven_decades():
    x = np.linspace(15, 850, 100)

    def model(p):
        return np.polyval(p[3::-1], x) / (1 + x * np.polyval(p[:3:-1], x))

    true = np.array([1.0776, -0.12269, 4.0864e-3, -1.4263e-6, -5.761e-3, 2.4054e-4, -1.2314e-7])
    box = box_of(lambda p: model(p) - model(true) - 0.08 * np.sin(x * x))
    start = [1, -0.1, 0.005, -1e-6, -0.005, 1e-4, -1e-7]
    result = minimize(None, start, residuals=box, options={"max_evals": 60})
    assert result.success
    assert result.fun == pytest.approx(0.1608226, abs=4e-7)


def test_an_oscillator_behind_an_adaptive_solver_is_calibrated_from_values():
    def simulate(p, rtol=1e-6):
        def rates(t, y):
            return [y[1], p[0] * (1 - y[0] ** 2) * y[1] - p[1] * y[0]]

        times = np.linspace(0, 10, 21)
        return solve_ivp(rates, (0, 10), [2, 0], t_eval=times, rtol=rtol, atol=rtol / 1e3).y[0]

    data = simulate([2, 1], 1e-10) + 0.05 * np.sin(np.arange(21) ** 2)
    misfit = Recorded(lambda p: simulate(p) - data)
    peer = least_squares(misfit.function, [1.83, 0.95], method="lm")
    result = minimize(None, [1.83, 0.95], residuals=misfit)
    assert result.success
    assert result.fun < 1.001 * peer.cost
    assert len(misfit.points) <= 60


@pytest.mark.parametrize("has_gradient", [True, False])
def test_a_box_whose_value_is_0_at_the_start(has_gradient):
    result = minimize(None, [0], unknown=box_of(lambda x: 10 * x[0] ** 2 - x[0], has_gradient))
    assert result.success
    assert result.x[0] == pytest.approx(0.05, abs=1e-6)


def test_a_bowl_in_single_precision_without_a_gradient():
    result = minimize(lambda x: np.float32(1000 + ((x - 3) ** 2).sum()), [0, 0])
    assert result.success
    assert_allclose(result.x, 3, atol=0.05)


def test_amounts_that_span_eleven_decades():
    g = np.arange(0, 30, 5.0)
    result = minimize(
        lambda x: x @ (g + np.log(x) - 1),
        np.ones(6) / 6,
        jac=lambda x: g + np.log(x),
        bounds=[(1e-20, None)] * 6,
        options={"max_evals": 300},
    )
    assert result.success
    assert result.fun == pytest.approx(-np.exp(-g).sum(), abs=1e-5)


@pytest.mark.filterwarnings("ignore:invalid value", "ignore:divide by zero")
@pytest.mark.parametrize("start", [0.5, 1.0])
def test_a_gibbs_energy_with_trace_species(start):
    g = np.array([4.61, 28.249, 40.604, -94.61, -47.942, 0, 0, -46.03, 26.13]) / 1.98588
    atoms = [[0, 0, 0, 2, 1, 2, 0, 1, 0], [4, 4, 2, 0, 0, 0, 2, 2, 6], [1, 2, 2, 1, 1, 0, 0, 0, 2]]
    result = minimize(
        lambda n: n @ (g + np.log(n / n.sum())),
        np.full(9, start),
        jac=lambda n: g + np.log(n / n.sum()),
        bounds=[(0, None)] * 9,
        constraints=LinearConstraint(atoms, [4, 14, 2], [4, 14, 2]),
        options={"max_evals": 120},
    )
    assert result.success
    assert result.fun == pytest.approx(-104.40395, abs=1e-3)


def test_a_circle_fit_whose_equalities_are_stated_three_times():
    angles = np.linspace(0, 6, 8)
    points = np.column_stack([1 + 2 * np.cos(angles), 2 * np.sin(angles) - 1]).ravel()
    points += 0.1 * np.sin(np.arange(16) ** 2)
    on_circle = box_of(lambda x: ((x[3:].reshape(8, 2) - x[:2]) ** 2).sum(axis=1) - x[2] ** 2)
    result = minimize(
        x0=[0, 0, 1, *points],
        constraints=[{"type": "eq", **on_circle}] * 3,
        options={"max_evals": 100},
        **box_of(lambda x: ((x[3:] - points) ** 2).sum()),
    )
    assert result.success
    assert result.fun == pytest.approx(0.0182921, abs=1e-6)
