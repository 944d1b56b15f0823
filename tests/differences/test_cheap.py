import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import rosen, rosen_der, rosen_hess

from sbfgs_cli.differences.cheap import CheapDifferences
from sbfgs_cli.linalg.sparse import Sparse


@pytest.mark.parametrize("unit", [1e-12, 1, 1e9])
@pytest.mark.parametrize("room", [0, np.inf])
def test_a_gradient_and_a_hessian_in_any_unit_and_on_a_bound(unit, room):
    x = np.linspace(0.5, 2, 12)
    lower, upper = unit * (x - room * np.ones(12)), unit * (x + 1)

    def values(z):
        assert ((lower <= z) & (z <= upper)).all()
        return np.array([rosen(z / unit)])

    differences = CheapDifferences("f", lower, upper)

    def jacobian(z):
        return Sparse.from_dense(differences.jacobian(values, z))

    assert_allclose(unit * jacobian(unit * x).data, rosen_der(x), atol=1e-6)
    hessian = unit**2 * differences.hessian(jacobian, unit * x, np.array([3.0])).toarray()
    assert_allclose(hessian, 3 * rosen_hess(x), atol=1, rtol=1e-3)
    assert np.count_nonzero(hessian) == np.count_nonzero(rosen_hess(x))


@pytest.mark.parametrize(
    ("function", "z", "slope"),
    [
        (lambda t: np.cosh(t - 1.7e9), 1.7e9 + 1, np.sinh(1)),
        (lambda g: 5 + g, 1e-17, 1),
        (lambda x: np.exp(1e9 * x), 0, 1e9),
        (lambda x: np.sqrt(x - 1), 1 + 2.0**-20, 512),
        (lambda x: abs(x - 1), 1.00001, 1),
    ],
    ids=["an offset", "all but 0", "a tiny unit", "a domain's edge", "a kink"],
)
def test_the_step_adapts(function, z, slope):
    differences = CheapDifferences("f", np.array([-np.inf]), np.array([np.inf]))
    with np.errstate(all="ignore"):
        assert differences.jacobian(function, np.array([z], float)) == pytest.approx(slope, 1e-6)
