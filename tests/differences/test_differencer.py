import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli import minimize
from tests.support.algebra import variables
from tests.support.library import fussy, library, logged_calls, solve, wave, write, wrong
from tests.support.simulations import Recorded, box_of, with_noise

x, y = variables(2)
# The paper's methods difference every box, and the default method one wider than `memory`.
EACH_USE = pytest.mark.parametrize(("method", "n"), [("sbfgs-p", 3), ("auto", 40)])
pytestmark = pytest.mark.filterwarnings("ignore:.* has no gradient")


def bowl(v):
    return np.cosh(v - 3).sum()


def gradient_at(start, function, method, **keywords):
    """The first differences of a solve."""
    options = {"max_iter": 0, "memory": 30, **keywords.pop("options", {})}
    return minimize(function, start, method=method, options=options, **keywords).jac


def test_newton_differences_the_gradients_and_counts_those_points():
    objective = x**2 + y**2 + wave(x, y + x)
    report = solve(objective, [1, 1], "method=newton")
    calls = logged_calls()
    assert {call.order for call in calls} == {1}
    assert len(calls) == report["unknown_evaluations"] > report["evaluations"]
    exact = solve(objective, [1, 1], "method=newton", suffix="function wave known")
    assert (report["iterations"], report["x"]) == (exact["iterations"], pytest.approx(exact["x"]))


def test_check_gradients_names_the_function_and_the_argument(sbfgs):
    run = sbfgs(write(wrong(x, y), [1, 3]), "-i", library(), "check_gradients=1")
    assert run.refusal == (
        "check_gradients: wrong(1, 3) gives -4 as the derivative by argument 2, "
        "but differences give 4"
    )


@pytest.mark.parametrize("start", [2, 1e-6])
def test_check_gradients_passes_a_right_one_even_near_the_edge_of_its_domain(start):
    assert solve(fussy("error", x), [start], "check_gradients=1")["status"] == "solved"


def test_a_stall_from_a_wrong_gradient_suggests_the_check():
    report = solve(wrong(x, y), [1, 3])
    assert report["solve_result_num"] >= 400
    assert "check_gradients" in report["message"]


def test_the_papers_methods_difference_a_function_with_a_warning_and_count_every_call():
    seen = []

    def u(v):
        seen.append(v)
        return math.cosh(v[0] - 1) + (v[1] + v[0]) ** 2

    with pytest.warns(RuntimeWarning, match="unknown has no gradient") as caught:
        result = minimize(None, [0, 0], unknown=u, method="sbfgs-p")
    assert caught[0].filename == __file__
    assert result.success
    assert result.x == pytest.approx([1, -1], abs=1e-5)
    assert result.unknown_evaluations == len(seen)


def test_differences_stay_within_the_bounds():
    u = Recorded(
        lambda v: (v[0::4] + 1) @ (v[0::4] + v[3::4]) + ((v[1::4] - 5) ** 2 + v[2::4]).sum()
    )
    lower, upper, start = np.tile([[0, 0, 1, 2], [1, 1, 1 + 1e-7, 2], [0.5, 9, 1, 2]], 12)
    result = minimize(u, start, bounds=zip(lower, upper, strict=True))
    assert result.success
    assert result.x == pytest.approx([0, 1, 1, 2] * 12)
    assert ((lower <= u.points) & (u.points <= upper)).all()


@EACH_USE
@pytest.mark.parametrize("origin", [0, 1e6], ids=["factors", "and an offset"])
def test_steps_follow_each_inputs_scale(method, n, origin):
    units, start = np.geomspace(1e-9, 1e9, n), np.linspace(1, 2, n)
    found = gradient_at(units * (start + origin), lambda v: bowl(v / units - origin), method)
    assert_allclose(found * units, np.sinh(start - 3), rtol=1e-3 if origin else 1e-7)


@EACH_USE
def test_so_they_do_from_a_start_at_0(method, n):
    units = np.geomspace(1e-9, 1e9, n)
    found = gradient_at(np.zeros(n), lambda v: bowl(v / units), method)
    assert_allclose(found * units, np.sinh(-3), rtol=0.1)


@EACH_USE
@pytest.mark.parametrize("options", [{}, {"noise": 1e-7}], ids=["measured", "stated"])
def test_steps_follow_the_noise(method, n, options):
    start = np.linspace(1, 2, n)
    found = gradient_at(start, with_noise(bowl, 1e-7), method, options=options)
    assert_allclose(found, np.sinh(start - 3), rtol=5e-3)


@EACH_USE
@pytest.mark.parametrize("side", [-1, 1])
def test_a_failure_on_one_side_leaves_the_other(method, n, side):
    start = np.linspace(1, 2, n)
    found = gradient_at(start, lambda v: np.nan if any(side * (v - start) > 0) else bowl(v), method)
    assert_allclose(found, np.sinh(start - 3), rtol=1e-6)


@EACH_USE
@pytest.mark.parametrize(
    "rounded", [lambda f: np.float32(1000 + f), lambda f: round(f, 2)], ids=["float32", "printed"]
)
def test_a_difference_that_rounds_to_0_is_no_zero_gradient(method, n, rounded):
    result = minimize(lambda v: rounded(((v - 3) ** 2).sum()), np.zeros(n), method=method)
    assert_allclose(result.x, 3, atol=0.1)


@EACH_USE
def test_a_whole_solve_in_small_units(method, n):
    units = np.geomspace(1e-7, 1e-5, n)
    result = minimize(lambda v: bowl(v / units), 2 * units, method=method, memory=30)
    assert result.success
    assert_allclose(result.x / units, 3, rtol=1e-4)


@pytest.mark.parametrize("noise", [0, 1e-7])
@pytest.mark.parametrize("unit", [1e-7, 1e9])
def test_check_gradients_tells_right_from_wrong_in_any_units(unit, noise):
    t = np.linspace(0, 5, 40) * unit
    box = box_of(with_noise(lambda p: p[0] * np.exp(-t / p[1]) - 2 * np.exp(-t / unit), noise))
    wrong = box | {"jac": lambda p: box["jac"](p) * [1, 1.05]}
    start, options = [1.5, 2 * unit], {"check_gradients": True}
    assert_allclose(minimize(None, start, residuals=box, options=options).x, [2, unit], rtol=1e-3)
    with pytest.raises(ValueError, match=r"check_gradients: .* by argument 2"):
        minimize(None, start, residuals=wrong, options=options)


def test_check_gradients_keeps_within_the_bounds():
    u, options = Recorded(bowl), {"check_gradients": True, "max_iter": 0}
    minimize(None, [0, 1], unknown=box_of(u), bounds=[(0, 1)] * 2, options=options)
    assert len(u.points) > 2
    assert 0 <= np.min(u.points) <= np.max(u.points) <= 1


def test_single_precision_noise_stops_promptly_near_the_solution():
    def u(v):
        d = v.astype(np.float32) - np.float32([0.3, 0.7])
        return 100 + 1e3 * np.cosh(d).sum(), 1e3 * np.sinh(d)

    result = minimize(
        lambda v: v @ v,
        [2.0, -1.0],
        jac=lambda v: 2 * v,
        hess=lambda v: 2 * np.eye(2),
        unknown={"fun": u, "jac": True},
        tol=1e-10,
    )
    assert (result.success, result.status) == (True, 1)
    assert result.unknown_evaluations < 80
    assert result.optimality < 1e-2
    assert f"{result.optimality:.2e}" in result.message
