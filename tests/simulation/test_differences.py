import math

import numpy as np
import pytest

from sbfgs_cli import minimize
from tests.support.algebra import variables
from tests.support.library import fussy, library, logged_calls, solve, wave, write, wrong

x, y = variables(2)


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


@pytest.mark.filterwarnings("ignore:unknown has no gradient")
def test_differences_stay_within_the_bounds():
    seen = []

    def u(v):
        seen.append(v)
        return (v[0] + 1) ** 2 + (v[1] - 5) ** 2 + v[2] ** 2 + v[3] * v[0]

    lower, upper = [0, 0, 1, 2], [1, 1, 1 + 1e-7, 2]
    result = minimize(None, [0.5, 9, 1, 2], unknown=u, bounds=zip(lower, upper, strict=True))
    assert result.x == pytest.approx([0, 1, 1, 2])
    assert ((lower <= np.array(seen)) & (np.array(seen) <= upper)).all()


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
