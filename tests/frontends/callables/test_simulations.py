import math
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from sbfgs_cli import Simulation, minimize
from tests.support.tank import BEST, COST, FORMS, gradients, logged_tank, values

LARGE_ENOUGH = {"type": "ineq", "fun": lambda z: z[3] - 10}
EXACT = {"jac": lambda z: [0, 0, 1, 0], "hess": lambda z: np.zeros((4, 4))}


def design(tank, **changes):
    given = {"bounds": [(0.1, 10)] * 2, "constraints": LARGE_ENOUGH, "simulations": [tank]}
    return minimize(lambda z: z[2], [2.0, 1.0], **given | changes)


@pytest.mark.parametrize("form", FORMS)
def test_it_runs_once_for_each_point(form):
    tank, points = logged_tank(form)
    with warnings.catch_warnings(action="error"):
        result = design(tank)
    assert result.success
    assert_allclose(result.x, BEST, rtol=1e-3)
    assert_allclose(result.outputs, values(result.x), rtol=1e-9)
    assert len(points) == len(set(points)) == result.unknown_evaluations


@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint([0, 0, 0, 1], 10, np.inf),
        NonlinearConstraint(lambda z: math.log(z[3] - 5), math.log(5), np.inf),
        NonlinearConstraint(lambda z: np.log(z[[3, 2]]), math.log(10), np.inf),
        {"type": "ineq", "fun": lambda v: v - 10, "jac": lambda v: [1], "variables": [3]},
        [LinearConstraint([1, 1], 0, 9), LARGE_ENOUGH],
    ],
    ids=["linear", "undefined at 1", "vector", "subset", "of x alone"],
)
def test_constraints_get_the_outputs(constraint):
    result = design(logged_tank()[0], constraints=constraint, **EXACT)
    assert result.success
    assert result.fun == pytest.approx(COST)


def test_derivatives_of_the_algebra_that_are_left_out_cost_no_simulations():
    def fun(z):
        return (z[2] - 20) ** 2 + z[0] * z[3]

    def jac(z):
        return [z[3], 0, 2 * (z[2] - 20), z[0]]

    def hess(z):
        return [[0, 0, 0, 1], [0] * 4, [0, 0, 2, 0], [1, 0, 0, 0]]

    results = [
        minimize(fun, [2, 1], bounds=[(0.5, 5)] * 2, simulations=logged_tank()[0], **given)
        for given in ({"jac": jac, "hess": hess}, {"jac": jac}, {})
    ]
    for result in results:
        assert result.success
        assert_allclose(result.x, results[0].x, rtol=1e-5)
        assert result.unknown_evaluations <= results[0].unknown_evaluations + 1


def test_subsets_and_a_second_use():
    tank, points = logged_tank(variables=[0, 1])
    result = minimize(
        lambda z: z[4] + z[6],
        [2, 1, 1, 2],
        bounds=[(0.1, 10)] * 4,
        constraints=LinearConstraint(np.eye(8)[[5, 7]], [10, 80]),
        simulations=(tank, {"fun": tank, "variables": [3, 2]}),
    )
    assert_allclose(result.x, [*BEST, 2 * BEST[1], 2 * BEST[0]], rtol=1e-4)
    assert_allclose(result.outputs, [COST, 10, 4 * COST, 80], rtol=1e-6)
    assert len(points) == len(set(points))


@pytest.mark.parametrize("jac", [None, lambda v: 2 * (v - 10)])
def test_a_simulation_may_take_an_earlier_ones_outputs(jac):
    miss = Simulation(lambda v: (v - 10) ** 2, jac, variables=[2])
    cube = Simulation(lambda x: (x**3, 3 * x**2), True)
    twice = Simulation(lambda v: (2 * v, 2), True, variables=[1])
    result = minimize(lambda z: z[3], [1.0], simulations=[cube, twice, miss])
    assert result.success
    assert result.x == pytest.approx(5 ** (1 / 3), rel=1e-4)


def test_its_outputs_may_be_the_residuals():
    misfit = Simulation(lambda z, wanted: np.subtract(values(z), wanted), outputs=2, args=[13, 3])
    result = minimize(None, [0.5, 3], bounds=[(0.1, 10)] * 2, residuals=misfit)
    assert_allclose(values(result.x), [13, 3], rtol=1e-4)


def test_workers_and_the_journal():
    tank, points = logged_tank()
    serial = design(tank)
    points.clear()
    stopped = design(tank, workers=2, journal="runs.db", max_evals=3)
    assert (stopped.status, points) == (401, [])
    resumed = design(tank, journal="runs.db")
    assert np.array_equal(resumed.x, serial.x)
    assert len(points) == serial.unknown_evaluations - 3
    with pytest.raises(ValueError, match="other code or data"):
        design(logged_tank("apart")[0], journal="runs.db")


def test_noise():
    random = np.random.default_rng(0)
    noisy = Simulation(lambda z: values(z) * random.normal(1, 1e-5, 2), outputs=2)
    result = design(noisy, noise=3e-5)
    assert values(result.x) == pytest.approx([COST, 10], rel=1e-3)
    assert result.unknown_evaluations < 60


def test_check_gradients():
    assert design(logged_tank()[0], check_gradients=True).success
    wrong = Simulation(values, lambda z: gradients(z) * [[1, 1], [2, 1]], 2, name="tank")
    with pytest.raises(ValueError, match=r"tank\(2, 1\) .* of output 2 by argument 1"):
        design(wrong, check_gradients=True)


@pytest.mark.parametrize("failure", [np.nan, [1, np.nan], {"cost": np.nan, "size": 1}])
def test_a_failure_shortens_the_step(failure):
    runs = []

    def run(z):
        runs.append(z)
        return failure if len(runs) == 2 else values(z)

    assert design(Simulation(run, gradients, ["cost", "size"])).fun == pytest.approx(COST)


@pytest.mark.parametrize(
    ("fun", "jac", "complaint"),
    [
        (lambda z: [1, 2, 3], None, r"tank \(outputs: cost, size\) should return 2 outputs, not 3"),
        (lambda z: None, None, "should return 2 outputs, not None"),
        (FORMS["both"][0], None, "give jac=True"),
        (lambda z: 1.0, True, "its outputs and their gradients"),
        (values, True, "its outputs and their gradients"),
        (lambda z: {"cost": 1, "sise": 2}, None, "without 'size'; its keys are cost, sise"),
        (values, lambda z: np.ones((2, 3)), r"shape \(2, 2\), a row for each .* not \(2, 3\)"),
        (values, lambda z: np.ones(4), r"shape \(2, 2\)"),
        (values, lambda z: [[1, 2], [3]], r"shape \(2, 2\)"),
        (values, lambda z: None, "not None"),
        (lambda z: [1, np.inf], None, r"tank\(2, 1\) failed: output size is inf"),
    ],
)
def test_a_wrong_result_names_the_simulation(fun, jac, complaint):
    with pytest.raises((TypeError, ValueError), match=complaint):
        design(Simulation(fun, jac, ["cost", "size"], name="tank"))


@pytest.mark.parametrize(
    ("attempt", "complaint"),
    [
        (lambda: Simulation(3), "should be a callable"),
        (lambda: Simulation(values, "2-point"), "jac of values should be"),
        (lambda: Simulation(values, outputs=0), "list of names, or a positive count"),
        (lambda: Simulation(values, outputs={"a", "b"}), "list of names"),
        (lambda: Simulation(values, outputs=["a", "a"]), "two outputs named 'a'"),
        (lambda: design(values), r"simulations\[0\] should be a Simulation"),
        (lambda: design(Simulation(values, variables=[2])), "indices into x"),
        (lambda: minimize(logged_tank()[0], [1, 1]), "2 outputs, so give it in `simulations`"),
    ],
)
def test_bad_input_is_explained(attempt, complaint):
    with pytest.raises(ValueError, match=complaint):
        attempt()
