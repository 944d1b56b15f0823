"""The surrogate's derivatives, by differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli import minimize
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.methods.auto.surrogate import Surrogate
from tests.support.algebra import differences, node, total, variables
from tests.support.nl import Nl
from tests.support.problems import solved


@pytest.fixture
def surrogates(monkeypatch):
    """Those that solves build, so that their models have learnt from real steps."""
    built, build = [], Surrogate.__init__

    def watched(self, *arguments, **keywords):
        built.append(self)
        build(self, *arguments, **keywords)

    monkeypatch.setattr(Surrogate, "__init__", watched)
    return built


def assert_exact_derivatives(surrogate, x):
    with np.errstate(all="ignore"):
        gradient = differences(lambda x: surrogate.at(x).value, x, 1e-5)
        hessian = differences(lambda x: surrogate.at(x).gradient, x, 1e-5)
        assert_allclose(surrogate.at(x).gradient, gradient, atol=1e-6 * np.abs(gradient).max())
        assert_allclose(
            surrogate.at(x).hessian().to_dense(), hessian, atol=1e-6 * np.abs(hessian).max()
        )


@pytest.mark.parametrize("memory", [None, 1])
def test_with_marked_terms(surrogates, memory):
    x = variables(4)
    terms = [(x[0] * x[1] - x[2]) ** 2, node(Op.SIN, x[1] * x[3]), x[0] ** 4 + (x[3] * x[2]) ** 2]
    result = solved(Nl([total(terms)], [1, 2, 3, 4]), "term 1-2 unknown", memory=memory, max_iter=4)
    [surrogate] = surrogates
    assert_exact_derivatives(surrogate, result.x + np.array([0.3, -0.2, 0.1, 0.4]))


@pytest.mark.parametrize("has_gradients", [True, False])
def test_with_boxes_that_share_a_variable(surrogates, has_gradients):
    def misfits(z):
        values = np.array([z[0] * z[1] - 3, np.exp(z[0] / 2) - z[1], z[1] ** 3 - 2])
        jacobian = [[z[1], z[0]], [np.exp(z[0] / 2) / 2, -1], [0, 3 * z[1] ** 2]]
        return (values, np.array(jacobian)) if has_gradients else values

    boxes = [{"fun": misfits, "jac": has_gradients, "variables": at} for at in ([0, 1], [2, 1])]
    result = minimize(None, [3, 2.5, 4], residuals=boxes, options={"max_iter": 3})
    [surrogate] = surrogates
    assert_exact_derivatives(surrogate, result.x + np.array([0.3, -0.2, 0.1]))
