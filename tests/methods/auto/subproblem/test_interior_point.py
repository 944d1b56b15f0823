"""What the interior-point solver is handed, and how it is held to account."""

import time

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint
from scipy.sparse import csr_array

from sbfgs_cli import minimize
from sbfgs_cli.core.status import Status
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.methods.auto import parameters
from tests.support.algebra import total, variables
from tests.support.nl import Nl
from tests.support.problems import solved


def test_a_hessian_whose_pattern_grows_on_the_way():
    def hessian(x):
        return csr_array(
            np.array([[2 + 2 * x[1] ** 2, 4 * x[0] * x[1]], [4 * x[0] * x[1], 2 * x[0] ** 2]])
        )

    result = minimize(
        lambda x: x[0] ** 2 * (1 + x[1] ** 2),
        [0.0, 0.0],
        jac=lambda x: np.array([2 * x[0] * (1 + x[1] ** 2), 2 * x[0] ** 2 * x[1]]),
        hess=hessian,
        constraints=LinearConstraint(np.eye(2), 1, np.inf),
    )
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)


def test_a_squared_long_sum_needs_no_dense_hessian():
    x = variables(4000)
    objective = total([(v - 1) ** 2 for v in x]) + total(x) ** 2 / 4000
    result = solved(Nl([objective], [0] * 4000, [(1, x[0] + x[1], 1)]))
    assert result.status == Status.SOLVED
    assert_allclose(result.x, 0.5, atol=1e-5)


@pytest.mark.parametrize("rules", ["", "term 1-400 unknown"])
def test_a_squared_long_sum_does_not_fill_the_solvers_hessian(rules, monkeypatch):
    monkeypatch.setattr(Curvature, "to_sparse", None)
    x, centres = variables(400), np.sin(np.arange(400))
    squares = [(x[i] - float(centres[i])) ** 2 for i in range(400)]
    nl = Nl([total([*squares, (total(x) - 40) ** 2])], [0] * 400, constraints=[(2, x[0], 2)])
    result = solved(nl, rules, evaluator="numpy")
    assert result.status == Status.SOLVED
    assert_allclose(result.x[1:], centres[1:] + (38 - centres[1:].sum()) / 400, atol=1e-6)
    assert result.iterations <= 6


def test_the_solvers_clock_allows_for_a_slow_known_part(monkeypatch):
    def slow(x):
        time.sleep(0.01)
        return x @ x

    monkeypatch.setattr(parameters, "HUNG", 0.0)
    monkeypatch.setattr(parameters, "SECONDS_PER_ENTRY", 0.0)
    known = {"fun": slow, "jac": lambda x: 2 * x, "hess": lambda x: 2 * np.eye(2)}
    result = minimize(x0=[3.0, 4.0], constraints=LinearConstraint([[1, 1]], 2), **known)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-5)
