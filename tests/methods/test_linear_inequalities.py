"""No run breaks a linear inequality that the start meets, not even by rounding."""

import numpy as np
import pytest
from scipy import optimize

from sbfgs_cli import minimize

# The matrix, its upper limits and a start on its boundary.
SHAPES = {
    "simplex": (np.ones((1, 3)), [1], [1, 0, 0]),
    "ordered": ([[1, -1, 0], [0, 1, -1]], [0, 0], [0.5, 0.5, 0.5]),
    "skew": ([[0.5, -1.25, 0.75], [-1.5, 0.25, 1]], [0, 0.25], [0.5, 0.5, 0.5]),
}


def test_a_blend_that_fails_beyond_a_sum_of_1():
    def cost(x):
        assert x.sum() <= 1
        z = np.append(x, 1 - x.sum())
        return ((z - [0.5, 0.4, 0.3, -0.1]) ** 2).sum() + 0.3 * z[0] * z[1]

    whole = optimize.LinearConstraint([[1, 1, 1]], -np.inf, 1)
    result = minimize(cost, [0.25] * 3, bounds=[(0, 1)] * 3, constraints=whole, max_evals=48)
    assert (result.status, result.fun) == (0, pytest.approx(0.064435, abs=1e-6))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("has_gradients", [False, True])
def test_from_a_start_on_the_boundary(shape, has_gradients):
    matrix, limits, start = map(np.array, SHAPES[shape])

    def bowl(x):
        return ((x - [1.1, 0.2, 0.6]) ** 2).sum() + np.exp(x[0] * x[1] / 2)

    def run(x):
        assert (matrix @ x <= limits).all()
        slopes = 2 * (x - [1.1, 0.2, 0.6]) + np.exp(x[0] * x[1] / 2) / 2 * np.array([x[1], x[0], 0])
        return (bowl(x), slopes) if has_gradients else bowl(x)

    rows, bounds = (matrix, -np.inf, limits), [(0, 1)] * 3
    result = minimize(
        run,
        start,
        jac=has_gradients or None,
        bounds=bounds,
        constraints=optimize.LinearConstraint(*rows, keep_feasible=True),
        check_gradients=int(has_gradients),
    )
    free = optimize.LinearConstraint(*rows)
    peer = optimize.minimize(bowl, start, bounds=bounds, constraints=free, tol=1e-13)
    assert (result.status, result.fun) == (0, pytest.approx(peer.fun, abs=1e-5))


@pytest.mark.parametrize(
    ("constraint", "complaint"),
    [
        (optimize.LinearConstraint([1, 1], 0, 1, keep_feasible=True), "a start that meets it"),
        (optimize.NonlinearConstraint(sum, 0, 5, keep_feasible=True), "only for a LinearConst"),
    ],
)
def test_keep_feasible_is_refused_where_it_cannot_be_kept(constraint, complaint):
    with pytest.raises(ValueError, match=complaint):
        minimize(optimize.rosen, [1, 2], constraints=constraint)
