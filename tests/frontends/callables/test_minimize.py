import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import (
    BFGS,
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    rosen,
    rosen_der,
    rosen_hess,
)
from scipy.sparse.linalg import aslinearoperator

from sbfgs_cli import minimize

SQUARE = {"fun": lambda x: x @ x, "jac": lambda x: 2 * x, "hess": lambda x: 2 * np.eye(len(x))}
ROSEN = {"fun": rosen, "jac": rosen_der, "hess": rosen_hess}


def bowl(centre, seen=None, **more):
    def fun(x):
        if seen is not None:
            seen.append(x)
        return np.sum((x - centre) ** 2)

    return {"fun": fun, "jac": lambda x: 2 * (x - centre), **more}


def test_a_known_and_an_unknown_part(capsys):
    seen = []
    result = minimize(x0=0, **SQUARE, unknown=bowl(3, seen))
    assert isinstance(result, OptimizeResult)
    assert (result.success, result.status) == (True, 0)
    assert [*result.x, result.fun, *result.jac] == pytest.approx([1.5, 4.5, 0], abs=1e-6)
    assert result.unknown_evaluations == len(seen)
    assert capsys.readouterr().out == ""


def test_each_unknown_function_sees_only_its_variables():
    seen = []
    parts = [bowl([4, 6], seen, variables=[3, 0]), bowl(2, variables=slice(1, 2))]
    result = minimize(x0=np.zeros(4), **SQUARE, unknown=parts)
    assert result.x == pytest.approx([3, 1, 0, 2], abs=1e-6)
    assert {len(x) for x in seen} == {2}


@pytest.mark.parametrize("hess", [None, "2-point", BFGS(), rosen_hess])
def test_scipys_positional_arguments(hess):
    result = minimize(rosen, [-1.2, 1], (), None, rosen_der, hess, tol=1e-9)
    assert result.optimality <= 1e-9
    assert result.x == pytest.approx([1, 1])
    assert bool(result.unknown_evaluations) == (hess is not rosen_hess)


def test_args_and_a_gradient_that_comes_with_the_value():
    def both(x, centre):
        x -= centre  # a function may overwrite its argument
        return x @ x, 2 * x

    parts = [{"fun": both, "jac": True}, {"fun": both, "jac": True, "args": (7,)}]
    result = minimize(both, [0], 1, jac=True, hess=lambda x, _: [[2]], unknown=parts)
    assert result.x == pytest.approx([3])


def test_a_sparse_hessian_whose_pattern_changes():
    def hess(x):
        return sparse.csr_array(rosen_hess(x))

    results = [
        minimize(rosen, np.zeros(6), jac=rosen_der, hess=h, unknown=bowl(0.5, variables=[2]))
        for h in (hess, rosen_hess)
    ]
    assert hess(np.zeros(6)).nnz < hess(results[0].x).nnz
    assert results[0].success
    assert results[0].x == pytest.approx(results[1].x, abs=1e-6)


def test_a_hundred_thousand_variables():
    n = 100_000
    A = sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(n, n), format="csr")
    result = minimize(
        lambda x: x @ (A @ x) / 2 - x.sum(),
        np.zeros(n),
        jac=lambda x: A @ x - 1,
        hess=lambda x: A,
        unknown=bowl(2, variables=[5, n - 5]),
    )
    assert result.success
    assert result.x[n // 2] == pytest.approx(1)


def test_both_forms_of_callback():
    points, results = [], []
    result = minimize(x0=[-1.2, 1], **ROSEN, callback=points.append)
    minimize(
        x0=[-1.2, 1],
        **ROSEN,
        callback=lambda intermediate_result: results.append(intermediate_result),
    )
    assert len(points) == len(results) == result.nit
    assert [*points[-1], results[-1].fun] == [*results[-1].x, result.fun]


def test_a_callback_can_stop_the_solve():
    def stop(x):
        raise StopIteration

    result = minimize(x0=[-1.2, 1], **ROSEN, callback=stop)
    assert (result.success, result.nit) == (False, 1)
    assert "StopIteration" in result.message


def test_options_by_scipys_names_and_by_ours(capsys):
    result = minimize(rosen, [-1.2, 1], jac=rosen_der, options={"maxiter": 2, "disp": True})
    assert (result.success, result.nit) == (False, 2)
    assert "iteration limit" in capsys.readouterr().out
    result = minimize(rosen, [-1.2, 1], jac=rosen_der, method="BFGS", options={"max_evals": 3})
    assert (result.status, result.unknown_evaluations) == (401, 3)


def test_arithmetic_trouble_in_the_known_part_shortens_the_step():
    with np.errstate(invalid="raise"):
        result = minimize(
            lambda x: x[0] - np.log(x[0]), [9], jac=lambda x: 1 - 1 / x, hess=lambda x: x**-2
        )
    assert result.x == pytest.approx([1], abs=1e-5)


@pytest.mark.parametrize("bounds", [[(None, 1), (2, 2), (4, None)], Bounds([-9, 2, 4], [1, 2, 9])])
def test_bounds_hold_at_every_call(bounds):
    seen = []
    result = minimize(x0=[5, 5, 0], **SQUARE, unknown=bowl(3, seen), bounds=bounds)
    assert result.x == pytest.approx([1, 2, 4])
    assert result.bound_duals == pytest.approx([-2, 2, 10], abs=1e-5)
    assert all(a <= 1 and b == 2 and c >= 4 for a, b, c in seen)


def circle(x):
    return x @ x


@pytest.mark.parametrize(
    "constraint",
    [
        NonlinearConstraint(circle, 0, 2, lambda x: 2 * x, lambda x, v: 2 * v[0] * np.eye(2)),
        NonlinearConstraint(circle, -np.inf, 2, lambda x: sparse.csr_array([2 * x])),
        {"type": "eq", "fun": lambda x, r: circle(x) - r, "jac": lambda x, r: 2 * x, "args": [2]},
    ],
)
def test_a_nonlinear_constraint_in_each_form(constraint):
    result = minimize(None, [0.5, 0], unknown=bowl(3), constraints=constraint)
    assert result.success
    assert result.x == pytest.approx([1, 1], abs=1e-5)
    assert result.duals[0] == pytest.approx([-2], abs=1e-4)


@pytest.mark.parametrize("matrix", [np.array, sparse.csr_array])
def test_several_constraints_have_their_own_duals(matrix):
    constraints = [
        LinearConstraint(matrix([[1.0, 0, 0], [0, 1, 0]]), [1, -5], [1, 5]),
        {
            "type": "ineq",
            "fun": lambda x: [x[2] - 2, 9 - x[1]],
            "jac": lambda x: [[0, 0, 1], [0, -1, 0]],
        },
    ]
    result = minimize(x0=np.ones(3), **SQUARE, constraints=constraints)
    assert [*result.x, result.maxcv] == pytest.approx([1, 0, 2, 0], abs=1e-5)
    assert np.array(result.duals) == pytest.approx(np.array([[2, 0], [4, 0]]), abs=1e-4)


def test_least_squares_has_the_product_of_the_jacobians():
    A, b, seen = np.array([[1.0, 2], [3, 4], [5, 7]]), np.array([1.0, 0, 2]), []

    def fun(x):
        seen.append(x)
        return A @ x - b

    result = minimize(None, [0, 0], residuals={"fun": fun, "jac": lambda x: A})
    solution, [squares], *_ = np.linalg.lstsq(A, b)
    assert [*result.x, result.fun] == pytest.approx([*solution, squares / 2])
    assert result.unknown_evaluations == len(seen) <= 6


def chain(n, seen):
    def fun(x):
        seen.append(x)
        return np.concatenate([x[1:] - x[:-1] ** 2 / 4 - 0.75, x - 1])

    def jac(x):
        links = sparse.diags_array([-x[:-1] / 2, np.ones(n - 1)], offsets=[0, 1], shape=(n - 1, n))
        return sparse.vstack([links, sparse.eye_array(n)])

    return {"fun": fun, "jac": jac}


def test_sparse_residuals_whose_jacobian_has_zeros_at_the_start():
    seen = []
    result = minimize(None, np.zeros(5000), residuals=chain(5000, seen))
    assert result.success
    assert result.x == pytest.approx(np.ones(5000), abs=1e-6)
    assert result.unknown_evaluations == len(seen) < 20


def test_a_sparse_jacobian_that_outgrows_its_pattern_is_refused():
    def jac(x):
        return sparse.eye_array(200) + sparse.eye_array(200, k=1) * (x[0] > 0.1)

    with pytest.raises(ValueError, match=r"new entry at \(0, 1\)"):
        minimize(None, np.zeros(200), residuals={"fun": lambda x: x - 1, "jac": jac})


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"x0": [[1, 2]]}, "x0 should be a vector"),
        ({"x0": [np.nan, 1]}, "x0 should be finite"),
        ({"fun": None}, "nothing to minimise"),
        ({"jac": lambda x: [1]}, "derivatives of fun should be 2"),
        ({"hess": lambda x: np.eye(3)}, r"Hessian of fun should have the shape \(2, 2\)"),
        ({"hess": lambda x: np.tril(np.ones((2, 2)))}, "one triangle"),
        ({"hess": lambda x: aslinearoperator(np.eye(3))}, r"shape \(2, 2\), not \(3, 3\)"),
        ({"unknown": (rosen, rosen_der)}, "give unknown as"),
        ({"unknown": {"fun": rosen, "grad": rosen_der}}, "the key 'grad'"),
        ({"unknown": bowl(0, variables=[2])}, "indices into x"),
        ({"unknown": {"fun": lambda x: np.nan, "jac": abs}}, r"unknown\(1, 2\) failed"),
        ({"residuals": {"fun": lambda x: 1 // 0, "jac": abs}}, r"residuals\(1, 2\) failed"),
        ({"residuals": {"fun": lambda x: [1, 2, 3], "jac": lambda x: np.ones((2, 3))}}, "shape"),
        ({"bounds": [(0, 1)] * 3}, "one number, or 2"),
        ({"constraints": {"type": "less", "fun": rosen}}, "'eq' or 'ineq'"),
        ({"constraints": LinearConstraint([1, 1], 0, 1, keep_feasible=True)}, "keep_feasible"),
        ({"options": {"max_itre": 1}}, "did you mean max_iter"),
        ({"options": {"objno": 0}}, "not for minimize"),
        ({"method": "SLSQP"}, "expected one of auto"),
    ],
)
def test_bad_input_is_explained(changes, complaint):
    with pytest.raises((ValueError, TypeError), match=complaint):
        minimize(**{"x0": [1, 2], **SQUARE} | changes)


def test_the_import_is_light_and_a_serial_solve_loads_no_workers():
    program = """if True:
        import sys, sbfgs_cli
        assert "numpy" not in sys.modules and "minimize" in dir(sbfgs_cli)
        sbfgs_cli.minimize(lambda x: x @ x, [1.0], jac=lambda x: 2 * x)
        print(*sys.modules)
    """
    run = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    heavy = {"pyomo", "sqlite3", "cloudpickle", "distributed", "sbfgs_cli.simulation.workers"}
    assert not heavy & set(run.stdout.split())
