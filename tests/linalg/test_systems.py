"""Factorisations and their verdicts on inertia, against dense eigenvalues and solves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.linalg import ldl
from sbfgs_cli.linalg.banded import BandedSystem
from sbfgs_cli.linalg.choice import SMALL, system_of
from sbfgs_cli.linalg.curvature import Curvature, LowRank
from sbfgs_cli.linalg.large_systems import IterativeSystem, SparseSystem
from sbfgs_cli.linalg.systems import DenseSystem, Indefinite
from tests.support.matrices import sparse_of


def dense_system(curvature):
    return DenseSystem(curvature.to_dense())


def banded_system(curvature):
    return BandedSystem(curvature.to_sparse(), curvature.size - 1 if curvature.rank else 1)


def banded(rng, n, core=()):
    """Positive definite, plus a low-rank part with these eigenvalues in its core."""
    band = np.diag(rng.uniform(-1, 1, n - 1), 1)
    sparse = sparse_of(band + band.T + np.diag(rng.uniform(2.1, 4, n)))
    basis = sparse_of(rng.normal(size=(len(core), n)) / n**0.5)
    return Curvature(sparse, (LowRank(basis, sparse_of(np.diag(core))),) if core else ())


@pytest.mark.parametrize(
    ("make", "tolerance"),
    [(dense_system, 1e-11), (banded_system, 1e-11), (SparseSystem, 1e-11), (IterativeSystem, 1e-3)],
)
@pytest.mark.parametrize("n", [12, SMALL + 1])
@pytest.mark.parametrize("core", [(), (5.0, -0.2, 1.0)])
def test_solves_with_shifts_and_fixed_variables(make, tolerance, n, core):
    rng = np.random.default_rng(0)
    curvature = banded(rng, n, core)
    system, H, right = make(curvature), curvature.to_dense(), rng.normal(size=n)
    assert_allclose(system.diagonal, H.diagonal())
    assert_allclose(system.dot(right), H @ right)
    for shift, fixed in [(0.0, None), (rng.random(n), None), (0.5, rng.random(n) < 0.3)]:
        free = np.ones(n, bool) if fixed is None else ~fixed
        expected = np.zeros(n)
        expected[free] = np.linalg.solve((H + shift * np.eye(n))[free][:, free], right[free])
        assert_allclose(system.factor(shift, fixed)(right), expected, atol=tolerance)


@pytest.mark.parametrize("make", [dense_system, banded_system, SparseSystem])
@pytest.mark.parametrize("core", [(), (9.0, 9.0, 9.0), (-9.0,), (9.0, -9.0, 3.0, -1.0)])
@pytest.mark.parametrize("seed", range(3))
def test_the_verdict_turns_at_the_least_eigenvalue(make, core, seed):
    curvature = banded(np.random.default_rng(seed), 8, core)
    system, H = make(curvature), curvature.to_dense()
    least, right = np.linalg.eigvalsh(H)[0], np.ones(8)
    for shortfall in (1e-4, 0.5, 30):
        with pytest.raises(Indefinite):
            system.factor(-least - shortfall)
    # With a positive core, the sparse part alone is indefinite here.
    solution = system.factor(1e-4 - least)(right)
    assert_allclose(H @ solution + (1e-4 - least) * solution, right, atol=1e-8)


@pytest.mark.parametrize("make", [dense_system, banded_system, SparseSystem, IterativeSystem])
@pytest.mark.parametrize("entry", [0.0, -1.0, np.nan])
def test_a_singular_indefinite_or_undefined_matrix_is_noticed(make, entry):
    matrix = sparse_of(np.eye(3))
    matrix.data[1] = entry
    system = make(Curvature(matrix))
    with pytest.raises(Indefinite):
        system.factor(0.0)(np.array([0.0, 1.0, 0.0]))


def grid_laplacian(side):
    path = 2.01 * np.eye(side) - np.eye(side, k=1) - np.eye(side, k=-1)
    return np.kron(path, np.eye(side)) + np.kron(np.eye(side), path)


def arrow(n):
    matrix = np.diag(np.arange(1.0, n + 1))
    matrix[0, 1:] = matrix[1:, 0] = 1
    return matrix


def scattered(n):
    rng = np.random.default_rng(n)
    half = rng.normal(size=(n, n)) * (rng.random((n, n)) < 1.5 / n)
    return half + half.T + np.diag(rng.normal(size=n) * 5)


@pytest.mark.parametrize("H", [np.diag([2.0, -3.0]), grid_laplacian(9), arrow(40), scattered(150)])
def test_ldl_gives_the_inertia_and_the_solution(H):
    matrix, right = sparse_of(H), np.sin(np.arange(len(H)))
    factors = ldl.Ldl(matrix.pattern)
    for _ in ("first", "updated"):
        pivots = factors.factor(matrix, 0.0, None)
        assert (pivots < 0).sum() == (np.linalg.eigvalsh(H) < 0).sum()
        assert_allclose(H @ factors.solve(right), right, atol=1e-8)


def test_a_large_banded_matrix_is_not_made_dense():
    rng = np.random.default_rng(0)
    assert isinstance(system_of(banded(rng, SMALL)), DenseSystem)
    assert isinstance(system_of(banded(rng, 1000, (1.0,))), SparseSystem)
