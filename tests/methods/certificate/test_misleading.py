"""Models that mislead the search. Each ends at its true minimum, or with an honest failure."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

from sbfgs_cli import Simulation, minimize
from sbfgs_cli.core.status import Status
from tests.support.algebra import total, variables
from tests.support.command import report_of
from tests.support.nl import Nl
from tests.support.problems import solved
from tests.support.textbook import exp


def test_a_wild_trial_does_not_excuse_a_vast_violation():
    """This is CUTE's polak3."""
    *x, top = variables(12)
    sums = (
        total([exp((own - math.sin(i + 2 * j)) ** 2) / j for j, own in enumerate(x, 1)])
        for i in range(10)
    )
    rows = [(-np.inf, own - top, 0) for own in sums]
    result = solved(Nl([top], [1] * 12, rows), "constraint * unknown")
    assert result.status == Status.SOLVED
    assert result.objective == pytest.approx(5.9330033)


def test_a_constraint_that_only_passes_or_fails_is_not_broken():
    passes = {"type": "ineq", "fun": lambda x: 1.0 if x.sum() <= 3 else -1.0}
    result = minimize(lambda x: ((x - 2) ** 2).sum(), [0, 0], constraints=passes, max_evals=30)
    assert result.status == 401
    assert result.x.sum() <= 3


def test_the_edge_of_a_region_that_fails_is_followed_to_its_lowest_point():
    def loss(x):
        if x[0] > 400:
            raise ArithmeticError("runaway")
        return -np.exp(12 - 5000 / x[0]) * x[1] * np.exp(-0.3 * x[1])

    result = minimize(loss, [380, 8], bounds=[(300, 500), (0.1, 10)], max_evals=90)
    assert (result.status, result.x) == (0, pytest.approx([400, 1 / 0.3], rel=1e-2))
    assert result.fun == pytest.approx(-np.exp(-1.5) / 0.3, rel=1e-4)


def test_a_jump_in_a_constraints_output_is_not_noise():
    def burner(x):
        return [(x[0] + x[1]) / 2 + x[2], 1800 + 100 * x[0]] if x[0] * x[1] > 1 else [0, 700]

    result = minimize(
        lambda z: z[3],
        [2.5, 2, 4],
        simulations=[Simulation(burner, outputs=["emission", "temperature"])],
        bounds=[(0.2, 4), (0.2, 4), (0.5, 5)],
        constraints={"type": "ineq", "fun": lambda z: z[4] - 1800},
        max_evals=30,
    )
    assert result.status == 401
    assert result.maxcv == 0


@pytest.mark.parametrize("good_runs", [1, 2, 3, 8])
def test_a_simulation_that_stops_working_is_no_success(good_runs):
    runs = []

    def tank(z):
        runs.append(z)
        if len(runs) > good_runs:
            raise ArithmeticError("no licence")
        return [2 * np.pi * z[0] * z.sum(), np.pi * z[0] ** 2 * z[1]]

    result = minimize(
        lambda z: z[2],
        [2, 1],
        simulations=Simulation(tank, outputs=["cost", "size"]),
        bounds=[(0.1, 10)] * 2,
        constraints={"type": "ineq", "fun": lambda z: z[3] - 10},
    )
    assert result.status == 410
    assert "no licence" in result.message


def test_a_corner_where_slope_and_curvature_vanish_is_left():
    result = minimize(lambda x: -x.prod() * np.exp(-x @ [1, 0.5]), [0, 0], bounds=[(0, 10)] * 2)
    assert result.status == 0
    assert_allclose(result.x, [1, 2], rtol=1e-2)


def test_a_narrow_valley_is_no_success_above_its_minimum():
    """This is Meyer's problem, whose minimum is 87.9459."""
    kelvin = 45 + 5 * np.arange(1, 17)
    ohms = [34780, 28610, 23650, 19630, 16370, 13720, 11540, 9744]
    ohms += [8261, 7030, 6005, 5147, 4427, 3820, 3307, 2872]

    def misfit(x):
        return ((x[0] * np.exp(x[1] / (kelvin + x[2])) - ohms) ** 2).sum()

    result = minimize(None, [0.02, 4000, 250], unknown=misfit, max_evals=600)
    assert result.success == (result.fun < 88)


@pytest.mark.parametrize(
    ("background", "start"), [(1e-4, [1, 5, 500]), (3e-5, [1, 5, 500]), (3e-5, [1, 4, 505])]
)
def test_a_peak_that_has_left_the_data_is_no_success(background, start):
    """Its tail then fits the background of one reading, and no slope is left."""
    wavelengths = np.linspace(400, 500, 21)

    def peak(x):
        return x[0] / x[1] * np.exp(-(((wavelengths - x[2]) / x[1]) ** 2) / 2)

    data = peak([1.5, 4, 450]) + background
    result = minimize(None, start, residuals=lambda x: peak(x) - data)
    assert result.success == (abs(result.x[2] - 450) < 0.01)


def test_a_parameter_that_enters_only_squared_may_end_at_0():
    result = minimize(
        None, [3, 1], residuals=lambda x: [x[0] - 1, 1 + x[1] ** 2, 1 + 2 * x[1] ** 2]
    )
    assert result.status == 0
    assert result.fun == pytest.approx(1)


def test_a_far_start_does_not_excuse_the_last_step_to_a_root():
    root = np.array([85.0, 80, 75, 70, 65])

    def residuals(x):
        d = x - root
        return 1400 * d + 3 * np.sin(d / 50) + 0.5 * np.roll(d, 1) * np.cos(np.log(1 + x**2))

    result = minimize(None, 10 * root, residuals=residuals, covariance=False)
    assert result.status == 0
    assert result.fun < 1e-8


@pytest.mark.parametrize("has_gradients", [False, True])
@pytest.mark.parametrize("dust", [1e-16, -1e-12, 1e-30])
def test_a_start_that_is_0_but_for_rounding_does_not_hold_its_variable(dust, has_gradients):
    target = np.array([1.2, 0.3, -0.8, 2.0])
    result = minimize(
        lambda x: 1 + np.cosh(x - target).sum(),
        [1, dust, -1, dust],
        jac=(lambda x: np.sinh(x - target)) if has_gradients else None,
    )
    assert result.status == 0
    assert_allclose(result.x, target, atol=1e-2)


def test_a_tiny_start_does_not_hold_a_variable_that_only_a_constraint_contains():
    x, y, z = variables(3)
    ellipse = [(1, x**2 + 2 * y**2 + z * (z + 1), 1)]
    result = solved(Nl([x + y], [-1, -0.5, 1e-30], ellipse), "constraint * unknown")
    assert result.status == Status.SOLVED
    assert result.objective == pytest.approx(-((1.25 * 1.5) ** 0.5))


@pytest.mark.parametrize("upper", [1e3, 1e6, 1e9])
def test_loose_bounds_do_not_set_the_scale_of_a_fit(upper):
    t = np.arange(10.0)

    def misfit(p):
        return p[0] * np.exp(-p[1] * t) + p[2] - 5 * np.exp(-0.4 * t) - 1

    result = minimize(None, [1, 0, 0], residuals=misfit, bounds=[(0, upper)] * 3)
    assert (result.status, len(result.at_bound)) == (0, 0)
    assert_allclose(result.x, [5, 0.4, 1], rtol=1e-5)


def test_a_small_parameter_is_not_on_its_bound_of_0():
    pressure = np.linspace(1e5, 1e6, 12)
    data, basis = 2 + 1e-7 * pressure + 1e-4 * np.sin(pressure), np.vander(pressure, 2)
    line = {"fun": lambda p: basis @ p - data, "jac": lambda p: basis}
    fit = minimize(None, [1, 1], residuals=line, bounds=[(0, None), (None, None)])
    covariance = np.polyfit(pressure, data, 1, cov=True)[1]
    assert_allclose(fit.standard_errors, np.sqrt(np.diag(covariance)), rtol=1e-2)


def test_constr_viol_tol_binds_every_success():
    x, y = variables(2)
    plants = Nl([x + 2 * y], [1, 1], [(2e6 + 0.01, x + y, 2e6 + 0.01)])
    plants.bounds = dict.fromkeys(range(2), (0, 1e6))
    assert report_of(plants.write(), "constr_viol_tol=1e-6")["solve_result_num"] == 410


def test_a_loose_tol_does_not_stop_a_slow_descent_far_above_its_minimum():
    random, n = np.random.default_rng(0), 110
    blur = np.exp(-(np.subtract.outer(np.arange(n), np.arange(n)) ** 2) / 100)
    data = blur @ np.exp(np.sin(np.arange(n) / 6)) + random.normal(size=n)

    def misfit(m):
        r = blur @ np.exp(m) - data
        return (r @ r + m @ m) / 2, np.exp(m) * (r @ blur) + m

    least = optimize.least_squares(
        lambda m: np.append(blur @ np.exp(m) - data, m), np.zeros(n)
    ).cost
    result = minimize(misfit, np.full(n, 0.3), jac=True, tol=1e-2)
    assert result.success
    assert result.fun < 1.01 * least


@pytest.mark.parametrize("centre", [1.5, 2.5, 4])
@pytest.mark.parametrize("signs", [(-1, -1), (1, -1)])
def test_a_gradient_with_a_wrong_sign_is_not_noise(centre, signs):
    box = {"fun": lambda z: (((z - centre) ** 2).sum(), 2 * (z - centre) * signs), "jac": True}
    known = {"jac": optimize.rosen_der, "hess": optimize.rosen_hess}
    result = minimize(optimize.rosen, [0, 0], unknown=box, **known)
    assert result.status == 410
    assert "check_gradients" in result.message


@pytest.mark.parametrize("column", range(3))
def test_a_fit_whose_jacobian_has_a_wrong_sign_ends_soon(column):
    t, signs = np.linspace(0, 4, 15), 1 - 2 * np.eye(3)[column]
    decay = {
        "fun": lambda p: p[0] * np.exp(-p[1] * t) + p[2] - 3 * np.exp(-0.8 * t) - 1 + np.sin(9 * t),
        "jac": lambda p: np.c_[np.exp(-p[1] * t), -t * p[0] * np.exp(-p[1] * t), t**0] * signs,
    }
    result = minimize(None, [1, 1, 0.5], residuals=decay, max_evals=40)
    assert result.status == 410
    assert "values contradict its gradient" in result.message


def test_so_does_a_solve_whose_constraint_has_one():
    disc = {"type": "ineq", "fun": lambda x: 1 - x @ x, "jac": lambda x: 2 * x * [1, -1]}
    bowl = {"fun": lambda x: ((x - 2) ** 2).sum(), "jac": lambda x: 2 * (x - 2)}
    result = minimize(x0=[0.1, 0.2], constraints=disc, max_evals=40, **bowl)
    assert (result.status, result.maxcv) == (410, 0)
    assert "values contradict its gradient" in result.message
