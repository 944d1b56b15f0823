import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess, rosen_hess_prod
from scipy.sparse.linalg import aslinearoperator

from sbfgs_cli import minimize

START = [-1.2, 1, 0.5]
HESSIANS = {
    "hessp": {"hessp": rosen_hess_prod},
    "operator": {"hess": lambda x: aslinearoperator(rosen_hess(x))},
    "hess before hessp": {"hess": rosen_hess, "hessp": lambda x, v: 1 // 0},
    "no jac": {"hess": rosen_hess, "jac": None},
}


@pytest.mark.parametrize("form", HESSIANS)
def test_each_form_of_a_hessian_makes_fun_known(form):
    exact = minimize(rosen, START, jac=rosen_der, hess=rosen_hess)
    result = optimize.minimize(rosen, START, method=minimize, **{"jac": rosen_der} | HESSIANS[form])
    assert result.success
    assert_allclose(result.x, 1, atol=1e-6)
    assert (result.unknown_evaluations, result.nit) == (0, pytest.approx(exact.nit, abs=2))


def test_as_scipys_method_with_args_jac_true_and_options():
    points = []

    def both(x, shift):
        points.append(tuple(x))
        return np.cosh(x - shift).sum(), np.sinh(x - shift)

    given = {"args": 2.0, "jac": True, "method": minimize, "bounds": [(0, 1), (None, None)]}
    result = optimize.minimize(both, [0, 0], tol=1e-8, options={"maxiter": np.inf}, **given)
    assert_allclose(result.x, [1, 2], atol=1e-7)
    assert len(points) == len(set(points)) == result.unknown_evaluations
    assert optimize.minimize(both, [0, 0], options={"maxfev": 2}, **given).status == 401


def test_our_arguments_pass_as_scipys_options():
    options = {"residuals": lambda x: [x[0] - 1, 2 * x[0] - 3]}
    result = optimize.minimize(None, [0], method=minimize, options=options)
    assert result.x == pytest.approx(1.4, abs=1e-4)


def test_the_arguments_have_scipys_order():
    limit = {"type": "ineq", "fun": lambda x: 0.25 - x[1]}
    result = minimize(
        rosen, [0, 0], (), None, rosen_der, None, rosen_hess_prod, [(0, 0.5)] * 2, limit, 1e-8
    )
    assert_allclose(result.x, 0.5 ** np.array([1, 2]), atol=1e-4)


def test_within_basinhopping():
    def wells(x):
        return (x[0] ** 2 - 1) ** 2 + x[0] / 4, 4 * x * (x**2 - 1) + 1 / 4

    keywords = {"method": minimize, "jac": True}
    result = optimize.basinhopping(wells, [1], 5, stepsize=2.5, minimizer_kwargs=keywords, seed=1)
    assert result.x == pytest.approx(-1.03, abs=0.01)


@pytest.mark.parametrize(
    "constraints",
    [
        NonlinearConstraint(lambda x: x @ x, 0, 1, hess=lambda x, v: 2 * v[0] * np.eye(2)),
        NonlinearConstraint(
            lambda x: x @ x, 0, 1, lambda x: 2 * x, lambda x, v: aslinearoperator(2 * v * np.eye(2))
        ),
        np.array([{"type": "ineq", "fun": lambda x: 1 - x @ x}, {"type": "ineq", "fun": sum}]),
    ],
    ids=["hess without jac", "operator", "array"],
)
def test_forms_of_constraints(constraints):
    result = minimize(rosen, [0.5, 0.5], jac=rosen_der, constraints=constraints)
    assert result.success
    assert_allclose(result.x, [0.78642, 0.61770], atol=1e-4)


def test_a_jacobian_may_be_an_operator():
    A = np.array([[1.0, 2], [3, 4], [5, 7]])
    residuals = {"fun": lambda x: A @ x - 1, "jac": lambda x: aslinearoperator(A)}
    assert_allclose(minimize(None, [0, 0], residuals=residuals).x, np.linalg.pinv(A).sum(axis=1))


def test_the_callback_of_trust_constr():
    seen = []

    def callback(x, state):
        seen.append(state.fun - rosen(x))
        return len(seen) == 3

    assert minimize(rosen, START, jac=rosen_der, hess=rosen_hess, callback=callback).status == 403
    assert seen == [0, 0, 0]


def test_a_large_chain_takes_few_products():
    products = []

    def hessp(x, v):
        products.append(None)
        return rosen_hess_prod(x, v)

    result = minimize(rosen, np.full(20_000, 1.1), jac=rosen_der, hessp=hessp)
    assert_allclose(result.x, 1, atol=1e-6)
    assert len(products) < 20 * (result.nit + 1)


def test_a_large_dense_operator_is_left_unformed():
    n = 5000
    result = minimize(
        lambda x: ((x - 1) @ (x - 1) + (x.sum() - n) ** 2 / n) / 2,
        np.linspace(2, 3, n),
        jac=lambda x: x - 1 + (x.sum() - n) / n,
        hessp=lambda x, v: v + v.sum() / n,
        max_evals=100,
    )
    assert_allclose(result.x, 1, atol=1e-6)
    assert result.unknown_evaluations > 0
