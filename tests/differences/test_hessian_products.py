import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from sbfgs_cli.differences.hessian_products import HessianAssembler


def symmetric(n, density, seed):
    half = sparse.random_array((n, n), density=density, random_state=seed).toarray()
    return half + half.T


@pytest.mark.parametrize("n", [1, 8, 9, 120])
def test_it_follows_a_pattern_that_changes(n):
    arrow = np.eye(n)
    arrow[0] = arrow[:, 0] = 2
    assembler = HessianAssembler("f")
    for matrix in (np.zeros((n, n)), symmetric(n, 0.02, 0), symmetric(n, 0.02, 1), arrow):
        assert_allclose(assembler.matrix(matrix.dot, np.ones(n)).toarray(), matrix, atol=1e-12)


def test_a_grid_takes_few_products_even_at_first():
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(41, 41))
    grid, products = sparse.kronsum(line, line), []
    found = HessianAssembler("f").matrix(lambda v: products.append(v) or grid @ v, np.ones(41**2))
    assert abs(found - grid).max() < 1e-12
    assert len(products) < 20
