"""At any limit, the point returned is the best one that was run."""

import numpy as np
import pytest

from sbfgs_cli import Simulation, minimize

pytestmark = pytest.mark.filterwarnings("ignore:.* has no gradient")


@pytest.mark.parametrize("limit", [1, 2, 4, 6, 9])
def test_in_a_fit(limit):
    t, seen = np.linspace(0, 5, 20), []
    data = 3 * np.exp(-0.3 * t) + 2 * np.exp(-2.5 * t) + 1

    def misfit(p):
        r = p[0] * np.exp(-p[1] * t) + p[2] * np.exp(-p[3] * t) + p[4] - data
        seen.append(r @ r / 2)
        return r

    result = minimize(None, [1, 0.1, 1, 1, 0.5], residuals=misfit, max_evals=limit)
    assert (result.status, result.fun) == (401, pytest.approx(min(seen), rel=1e-12))
    assert result.fun == pytest.approx((misfit(result.x) ** 2).sum() / 2, rel=1e-12)


@pytest.mark.parametrize("limit", [1, 3, 7, 16])
def test_under_a_constraint_it_is_the_lowest_feasible_one(limit):
    seen = []

    def run(x):
        seen.append([np.arange(1, 7) @ (x - 1) ** 2 + x[0] * x[1], x @ x])
        return seen[-1]

    result = minimize(
        lambda z: z[6],
        np.full(6, 0.1),
        simulations=[Simulation(run, outputs=["cost", "size"])],
        bounds=[(-1, 2)] * 6,
        constraints={"type": "ineq", "fun": lambda z: 2 - z[7]},
        max_evals=limit,
    )
    assert result.fun == min(cost for cost, size in seen if size <= 2)


@pytest.mark.parametrize("method", ["auto", "bfgs"])
@pytest.mark.parametrize("limit", [1, 20, 100, 200])
def test_while_a_wide_box_is_sampled_or_differenced(method, limit):
    seen = []

    def bowl(x):
        seen.append(np.cosh(x - 3).sum())
        return seen[-1]

    result = minimize(bowl, np.ones(40), method=method, max_evals=limit)
    assert (result.status, result.fun) == (401, min(seen))


def test_a_row_whose_terms_vanish_at_the_start_does_not_make_the_start_the_least_infeasible():
    def equations(x):
        return [x[0] ** 2 - 100, x[1] - 1e-12 - 1e-3 * (x[0] - 1) ** 2]

    constraints = {"type": "eq", "fun": equations}
    result = minimize(lambda x: x[1], [1, 1e-12], constraints=constraints, max_evals=12)
    assert result.status == 401
    assert result.maxcv < 98  # from 99
