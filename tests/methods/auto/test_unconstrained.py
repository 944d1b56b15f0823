"""Whole solves by the default method, with and without bounds."""

from itertools import pairwise

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der, rosen_hess

from sbfgs_cli import minimize
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.status import Status
from tests.support.algebra import Node, total, variables
from tests.support.nl import Nl
from tests.support.problems import solved

X, Y = variables(2)
EACH_SPLIT = pytest.mark.parametrize("rules", ["", "term 2 unknown", "term * unknown"])
ROSEN = {"fun": rosen, "jac": rosen_der, "hess": rosen_hess}


def well(z):
    d = z - 1.3
    return np.log(d * d + 0.25).sum(), 2 * d / (d * d + 0.25)


@EACH_SPLIT
@pytest.mark.parametrize("start", [[0, 1], [0, 0]])
def test_it_leaves_a_saddle_that_the_known_part_reveals(rules, start):
    result = solved(Nl([(X**2 - 1) ** 2 + Y**2], start), rules.replace("*", "2"))
    assert result.status == Status.SOLVED
    assert_allclose(np.abs(result.x), [1, 0], atol=1e-6)


def test_known_downward_curvature_that_the_unknown_part_cancels_is_no_saddle():
    result = solved(Nl([-(X**2) + 2 * (X**2 + X**4)], [0]), "term 2-3 unknown")
    assert (result.status, result.x.tolist()) == (Status.SOLVED, [0])
    assert result.unknown_evaluations <= 4


@pytest.mark.parametrize("rules", ["", "term * unknown", "term 1-10 unknown"])
def test_bad_scaling_costs_few_evaluations(rules):
    scales = np.geomspace(1, 1e4, 20)
    terms = [(float(c) * x - 1) ** 2 for c, x in zip(scales, variables(20), strict=True)]
    result = solved(Nl([total(terms)], [0] * 20), rules)
    assert result.status == Status.SOLVED
    assert_allclose(result.x * scales, 1, atol=1e-6)
    assert result.evaluations <= 10


@EACH_SPLIT
def test_it_converges_when_the_differences_drown_in_rounding(rules):
    result = solved(Nl([100 * (Y - X**2) ** 2 + (1 - X) ** 2 + 1e14], [-1.2, 1]), rules, tol=1e-9)
    assert result.status == Status.SOLVED
    assert_allclose(result.x, 1, atol=1e-7)


@EACH_SPLIT
def test_an_unreachable_tolerance_ends_promptly_at_the_solution(rules):
    objective = Node(Op.EXP, (X * Y,)) + (X - 0.3) ** 2 + 3 * (Y - 0.7) ** 2
    result = solved(Nl([objective], [1, 1]), rules, tol=1e-30)
    assert result.status == Status.SOLVED_TO_NOISE or result.optimality == 0
    assert result.optimality < 1e-12
    assert result.iterations < 30


@EACH_SPLIT
@pytest.mark.parametrize("falling", [-Y, -(Y**2), Y**3, -Node(Op.EXP, (Y,))])
def test_an_unbounded_objective_is_called_so(rules, falling):
    result = solved(Nl([(X - 1) ** 2 + Node(Op.COSH, (X,)) + falling], [0, -0.5]), rules)
    assert result.status == Status.UNBOUNDED


@EACH_SPLIT
@pytest.mark.parametrize(
    ("objective", "bounds", "answer"),
    [
        (X**2 + 1e-9 * (Y - 1e9) ** 2, {}, 1e9),
        (X**2 - Node(Op.EXP, (Y,)), {1: (-np.inf, 100)}, 100),
    ],
)
def test_a_distant_or_deep_minimum_is_not_unbounded(rules, objective, bounds, answer):
    result = solved(Nl([objective], [1, 0], bounds=bounds), rules)
    assert result.status == Status.SOLVED
    assert result.x[1] == pytest.approx(answer, rel=1e-6)


@EACH_SPLIT
def test_an_objective_that_turns_far_below_its_start_is_not_unbounded(rules):
    result = solved(Nl([Node(Op.EXP, (2 * X - 60,)) - Node(Op.EXP, (X,))], [1]), rules)
    assert result.status.is_success
    assert result.x[0] == pytest.approx(60 - np.log(2))


@pytest.mark.parametrize("rules", ["", "term * unknown"])
def test_a_steep_slope_is_followed_to_a_bound_nearer_than_tol(rules):
    result = solved(Nl([X**2 + 1e9 * X], [5e-7], bounds={0: (0, 1)}), rules)
    assert (result.status, result.objective) == (Status.SOLVED, 0)


@pytest.mark.parametrize("rules", ["", "term 1-9 unknown"])
def test_an_obstacle_is_not_left_one_grid_point_at_a_time(rules):
    n = 2000
    x, places = [0, *variables(n), 0], np.linspace(0, 1, n + 2)[1:-1]
    energy = total([n * (x[i + 1] - x[i]) ** 2 for i in range(n + 1)])
    obstacle = {i: (0.3 - 4 * (place - 0.5) ** 2, np.inf) for i, place in enumerate(places)}
    result = solved(Nl([energy], [0] * n, bounds=obstacle), rules, max_iter=50)
    assert result.status == Status.SOLVED
    assert result.x.max() == pytest.approx(0.3)


def test_a_box_needs_at_most_half_the_calls_of_exact_newton():
    start, box = np.full(20, -1.0), {"fun": well, "jac": True, "variables": [3, 11]}
    result = minimize(x0=start, unknown=box, **ROSEN)
    exact = minimize(x0=start, **ROSEN)
    assert result.success
    assert result.unknown_evaluations <= min(12, exact.nit / 2)


def test_runs_repeat_exactly():
    box = {"fun": well, "jac": True}
    first, second = (minimize(x0=np.full(6, -1.0), unknown=box, **ROSEN) for _ in range(2))
    assert first.x.tobytes() == second.x.tobytes()


def test_a_misfit_is_recognised_from_values_and_gradients():
    nl = Nl([100 * (Y - X**2) ** 2 + (1 - X) ** 2], [-1.2, 1])
    result = solved(nl, "term * unknown")
    assert result.status == Status.SOLVED
    assert result.unknown_evaluations < solved(nl, "term * unknown", method="newton").evaluations


def test_rounding_in_a_difference_of_variables_does_not_spoil_the_last_steps():
    x, centres = variables(3000), np.random.default_rng(0).uniform(0, 2, 3000).tolist()
    terms = [Node(Op.COSH, (xi - c,)) for xi, c in zip(x, centres, strict=True)]
    terms += [1e4 * (x[i + 1] - x[i]) ** 2 for i in range(2999)]
    result = solved(Nl([total(terms)], [0] * 3000), "term 3001-5999 unknown", tol=1e-8)
    assert result.status == Status.SOLVED
    assert result.unknown_evaluations <= 13


@pytest.mark.parametrize("seed", range(6))
def test_bounds_are_never_crossed_and_the_multipliers_are_the_gradient(seed):
    rng, seen = np.random.default_rng(seed), []
    root, pull = rng.normal(size=(8, 8)), 4 * rng.normal(size=8)
    Q = root @ root.T + 0.1 * np.eye(8)
    lower, upper = -rng.random(8), rng.random(8)
    lower[0] = upper[0]

    def unknown(x):
        seen.append(x)
        return np.cosh(x).sum(), np.sinh(x)

    result = minimize(
        lambda x: x @ Q @ x / 2 + pull @ x,
        np.full(8, 5.0),
        jac=lambda x: Q @ x + pull,
        hess=lambda x: Q,
        unknown={"fun": unknown, "jac": True},
        bounds=scipy.optimize.Bounds(lower, upper),
    )
    gradient = Q @ result.x + pull + np.sinh(result.x)
    assert result.success
    assert all((lower <= x).all() and (x <= upper).all() for x in seen)
    assert_allclose(result.x, np.clip(result.x - gradient, lower, upper), atol=1e-6)
    assert_allclose(result.bound_duals, gradient, atol=1e-6)


@pytest.mark.parametrize("rules", ["", "term 1 unknown"])
def test_a_start_on_the_edge_of_the_domain_is_moved_inside(rules):
    result = solved(Nl([X - Node(Op.LOG, (X,))], [0], bounds={0: (0, np.inf)}), rules)
    assert result.status == Status.SOLVED
    assert result.x[0] == pytest.approx(1, abs=1e-5)


def test_crossed_bounds_are_infeasible_without_an_evaluation():
    result = solved(Nl([X**2], [0], bounds={0: (2, 1)}), "term 1 unknown")
    assert (result.status, result.unknown_evaluations) == (Status.INFEASIBLE, 0)


def test_single_precision_noise_ends_promptly_near_the_solution():
    def noisy(z):
        value, slope = well(z.astype(np.float32))
        return 1e3 * value, 1e3 * slope

    result = minimize(x0=np.zeros(4), unknown={"fun": noisy, "jac": True}, tol=1e-9, **ROSEN)
    assert result.status == Status.SOLVED_TO_NOISE.code
    assert result.optimality < 1e-2
    assert result.unknown_evaluations <= 35


def test_a_wrong_gradient_is_no_success_and_suggests_the_check():
    wrong = {"fun": lambda z: (((z - 3) ** 2).sum(), 2 * (3 - z)), "jac": True}
    result = minimize(x0=np.zeros(2), unknown=wrong, **ROSEN)
    assert not result.success
    assert "check_gradients" in result.message


def test_subtracted_squares_do_not_send_the_trials_far_away():
    x = variables(20)
    sines = [Node(Op.SIN, (angle,)) for angle in x]
    pairs = [(i, j) for i in range(20) for j in range(i)]
    gains = [(sines[i] * sines[j] * Node(Op.SIN, (x[i] - x[j],))) ** 2 for i, j in pairs]
    result = solved(Nl([-total(gains)], np.linspace(0.05, 1, 20).tolist()), "term 1-95 unknown")
    assert result.status == Status.SOLVED
    assert max(row.step_norm or 0 for row in result.history) < 100


def test_elements_that_start_at_rest_are_not_discovered_one_by_one():
    x, obstacle = variables(300), 0.3 - 4 * np.linspace(-0.5, 0.5, 300) ** 2
    links = [(x[i + 1] - x[i]) ** 2 for i in range(299)]
    bounds = {i: (low, np.inf) for i, low in enumerate(obstacle.tolist())}
    string = Nl([300 * total([*links, x[0] ** 2, x[-1] ** 2])], [0] * 300, bounds=bounds)
    result = solved(string, "term * unknown")
    assert result.status == Status.SOLVED
    assert result.unknown_evaluations <= 25


@pytest.mark.parametrize("rules", ["", "term 2 unknown"])
def test_a_minimum_at_a_kink_is_reached_but_not_proved(rules):
    result = solved(Nl([Node(Op.ABS, (X - 1,)) + Y**2], [3.3, 2]), rules)
    assert result.status == Status.NO_PROGRESS
    assert_allclose(result.x, [1, 0], atol=1e-6)
    assert result.iterations < 200


def test_a_chain_that_starts_at_rest_does_not_take_a_trial_for_each_link():
    x = variables(200)
    links = [(b - a) ** 2 + (b - a) ** 4 for a, b in pairwise(x)]
    result = solved(Nl([total([(x[0] - 1) ** 2, *links])], [0] * 200), "term * unknown")
    assert result.status == Status.SOLVED
    assert result.unknown_evaluations <= 12
