"""Fixed-pattern matrices, against dense ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.linalg.graphs import topological_levels
from sbfgs_cli.linalg.sparse import Sparse, add, stack
from tests.support.matrices import random_sparse, sparse_of

# Each takes another path: empty, gathered, compiled by SciPy, and dense.
KINDS = [(4, 0.0), (9, 0.3), (400, 0.02), (70, 0.7)]


@pytest.mark.parametrize(("n", "density"), KINDS)
def test_operations(n, density):
    rng = np.random.default_rng(0)
    a, b = (random_sparse(rng, (n, n + 1), density) for _ in range(2))
    A, B, v, rows = a.to_dense(), b.to_dense(), rng.normal(size=n + 1), np.array([2, 0, 2])
    assert_allclose(a.dot(v), A @ v, atol=1e-12)
    assert_allclose(a.transposed_dot(v[:n]), A.T @ v[:n], atol=1e-12)
    assert_array_equal(a.T.to_dense(), A.T)
    assert_array_equal(add([a, b]).to_dense(), A + B)
    assert_array_equal(stack([a, b]).to_dense(), np.vstack([A, B]))
    assert_array_equal(a.take_rows(rows).to_dense(), A[rows])
    assert_array_equal(a.row_range(slice(1, 3)).to_dense(), A[1:3])
    assert_array_equal(a.resized((n + 1, n + 3)).to_dense(), np.pad(A, [(0, 1), (0, 2)]))


@pytest.mark.parametrize(("n", "density"), KINDS)
def test_a_product_keeps_its_pattern_for_other_values_even_zeros(n, density):
    rng = np.random.default_rng(1)
    a, b = random_sparse(rng, (n, n + 1), density), random_sparse(rng, (n + 1, n + 2), density)
    first = Sparse(a.pattern, 0 * a.data) @ b
    second = a @ b
    assert second.pattern is first.pattern
    assert not first.data.any()
    assert_allclose(second.to_dense(), a.to_dense() @ b.to_dense(), atol=1e-12)


def test_a_full_matrix_times_vectors_and_selections():
    rng = np.random.default_rng(4)
    A, v = rng.normal(size=(50, 60)), rng.normal(size=60)
    full = Sparse.from_dense(A)
    assert_allclose(full.dot(v), A @ v, atol=1e-12)
    assert_allclose(full.transposed_dot(v[:50]), A.T @ v[:50], atol=1e-12)
    for columns in (np.arange(0, 120, 2), rng.permutation(120)[:60]):
        selection = Sparse(Sparse.selection(columns, 120).pattern, v)
        assert_allclose((full @ selection).to_dense(), A @ selection.to_dense(), atol=1e-12)


def test_repeated_coordinates_are_summed():
    rows, columns = np.array([[1, 0, 1], [0, 1, 0]])
    matrix = Sparse.from_coordinates((2, 2), rows, columns, np.array([1.0, 2.0, 4.0]))
    assert_array_equal(matrix.to_dense(), [[0, 2], [5, 0]])


@pytest.mark.parametrize(("n", "rank"), [(10, 0), (400, 2)])
def test_the_chain_rule_leaves_long_outer_products_unformed(n, rank):
    rng = np.random.default_rng(2)
    J = np.vstack([rng.normal(size=(2, n)), np.eye(3, n)])
    C = rng.normal(size=(5, 5))
    C += C.T
    curvature, expected = Curvature(sparse_of(C)).through(sparse_of(J)), J.T @ C @ J
    v = rng.normal(size=n)
    assert curvature.rank == rank
    assert_allclose(curvature.to_dense(), expected, atol=1e-12)
    assert_allclose(curvature.to_sparse().to_dense(), expected, atol=1e-12)
    assert_allclose(total([curvature, curvature]).dot(v), 2 * expected @ v, atol=1e-10)


def test_levels_are_longest_paths_and_a_cycle_has_none():
    sources, users = np.array([[0, 1, 0, 3, 4, 4], [1, 2, 2, 4, 3, 5]])
    assert_array_equal(topological_levels(sources, users, 6, 9), [0, 1, 2, -1, -1, -1])
