"""The Hessian models, against the paper's formulas written out with dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.linalg.systems import DenseSystem
from sbfgs_cli.methods.paper.hessians import Bfgs, StructuredM, StructuredP, SubspaceM, SubspaceP
from sbfgs_cli.methods.paper.inertia import InertiaCorrection, first_shift
from sbfgs_cli.methods.paper.limited_memory import LimitedBfgs, LimitedM, LimitedP
from sbfgs_cli.methods.paper.secants import Secant
from tests.support.algebra import node, total, variables
from tests.support.nl import Nl
from tests.support.problems import job_of, site_at

N, TOUCHED = 6, np.array([1, 3, 4])
IDENTITY = np.eye(N)


def gradient_of_u(x):
    gradient = np.zeros(N)
    gradient[TOUCHED] = np.exp(x[TOUCHED]) + x[TOUCHED].sum() ** 3
    return gradient


def hessian_of_k(x):
    return np.diag(np.cosh(x)) + 2 * np.ones((N, N))


def bfgs_terms(s, y, M):
    return np.outer(y, y) / (s @ y) - np.outer(M @ s, M @ s) / (s @ M @ s)


def structured(secant):
    """s, ȳ, K(x) and K(x₊)"""
    old, new = secant.anchor.iterate.x, secant.new.iterate.x
    return new - old, gradient_of_u(new) - gradient_of_u(old), hessian_of_k(old), hessian_of_k(new)


@pytest.fixture
def problem():
    x = variables(N)
    k = total(node(Op.COSH, v) for v in x) + total(x) ** 2
    u = total(node(Op.EXP, x[i]) for i in TOUCHED) + total(x[i] for i in TOUCHED) ** 4 / 4
    return job_of(Nl([k, u], [0] * N, marked={"objective": [1]}).model()).problem


@pytest.fixture(params=range(2))
def secants(request, problem):
    points = np.random.default_rng(request.param).uniform(-1, 1, (8, N))
    sites = [site_at(problem, x) for x in points]
    return list(map(Secant, sites, sites[1:]))


def assert_is_the_models_matrix(B, model, secant, y):
    gradient = secant.new.iterate.gradient
    assert_allclose(B @ secant.s, y, atol=1e-10)
    assert_allclose(B @ model.direction(secant.new), -gradient, atol=1e-9)


def test_the_secant_vectors(secants):
    for secant in secants:
        s, y_bar, _, K = structured(secant)
        assert_allclose([secant.s, secant.y_bar, secant.y], [s, y_bar, y_bar + K @ s], atol=1e-12)


def test_bfgs(secants):
    model, B = Bfgs(N), IDENTITY
    for secant in secants:
        model.update(secant)
        B = B + bfgs_terms(secant.s, secant.plain_y, B)
        assert_is_the_models_matrix(B, model, secant, secant.plain_y)


def test_m_follows_14_and_stays_symmetric_and_positive_definite(secants):
    model, A = StructuredM(secants[0].anchor), IDENTITY
    for secant in secants:
        s, y_bar, K_old, K = structured(secant)
        model.update(secant)
        A = A + K_old - K + bfgs_terms(s, y_bar + K @ s, A + K_old)
        assert_is_the_models_matrix(K + A, model, secant, y_bar + K @ s)
        assert np.array_equal(model.H, model.H.T)
        assert np.linalg.eigvalsh(model.H)[0] > 0


def test_m_starts_positive_definite_where_k_is_not():
    x, y = variables(2)
    problem = job_of(Nl([-9 * x**2 + y**4], [1, 1]).model(), "term 2 unknown").problem
    assert np.linalg.eigvalsh(StructuredM(site_at(problem, [1, 1])).H)[0] > 0


def test_p_follows_15_and_stays_symmetric(secants):
    model, A = StructuredP(N), IDENTITY
    for secant in secants:
        s, y_bar, _, K = structured(secant)
        model.update(secant)
        A = A + bfgs_terms(s, y_bar + K @ s, A + K)
        assert_allclose(model.A, A, atol=1e-10)
        assert_allclose(model.A @ s, y_bar, atol=1e-10)
        assert np.array_equal(model.A, model.A.T)
        assert model.direction(secant.new) @ secant.new.iterate.gradient < 0


@pytest.mark.parametrize("kind", [SubspaceM, SubspaceP])
def test_the_subspace_forms_follow_53_to_56(secants, kind):
    model, A, P = kind(N, TOUCHED), np.eye(3), IDENTITY[TOUCHED]
    for secant in secants:
        s, y_bar, K_old, K = structured(secant)
        s, K_old, K_new = P @ s, P @ K_old @ P.T, P @ K @ P.T
        y = P @ y_bar + K_new @ s
        model.update(secant)
        if kind is SubspaceM:
            A = A + K_old - K_new + bfgs_terms(s, y, A + K_old)
        else:
            A = A + bfgs_terms(s, y, A + K_new)
        assert_allclose(model.A @ s, P @ y_bar, atol=1e-10)
        assert_allclose(model.A, model.A.T, atol=1e-13)
        assert_allclose(model.system(secant.new).dot(IDENTITY), K + P.T @ A @ P, atol=1e-10)


@pytest.mark.parametrize("kind", [SubspaceM, SubspaceP])
def test_a_step_outside_the_subspace_resets_it(problem, kind):
    model = kind(N, TOUCHED)
    model.update(Secant(site_at(problem, np.zeros(N)), site_at(problem, IDENTITY[0])))
    assert not model.A.any()


@pytest.mark.parametrize(("kind", "name"), [(LimitedBfgs, "plain_y"), (LimitedM, "y")])
@pytest.mark.parametrize("memory", [1, 3, 10])
def test_limited_bfgs_and_m_equal_the_dense_recursion(secants, kind, name, memory):
    model = kind(memory)
    for count, secant in enumerate(secants, start=1):
        model.update(secant)
        y = getattr(secant, name)
        B = y @ y / (secant.s @ y) * IDENTITY
        for kept in secants[:count][-memory:]:
            B = B + bfgs_terms(kept.s, getattr(kept, name), B)
        assert_is_the_models_matrix(B, model, secant, y)


@pytest.mark.parametrize("memory", [1, 3, 10])
def test_limited_p_equals_the_dense_recursion(secants, memory):
    model = LimitedP(N, memory)
    for count, secant in enumerate(secants, start=1):
        model.update(secant)
        A = secant.s @ secant.y_bar / (secant.s @ secant.s) * IDENTITY
        for s, y_bar, _, K in map(structured, secants[:count][-memory:]):
            A = A + bfgs_terms(s, y_bar + K @ s, A + K)
        assert_allclose(model.matrix(secant.new.K).to_dense(), K + A, atol=1e-9)


@pytest.mark.parametrize("variant", ["m", "p"])
@pytest.mark.parametrize("rank", [1, 2, 4])
def test_proposition_15_a_quadratic_ends_within_rank_plus_one_steps(variant, rank):
    n, rng = 12, np.random.default_rng(rank)
    x, weights, U = variables(n), rng.uniform(1, 30, n), rng.normal(size=(rank, n))
    k = total(weight * (v - 1) ** 2 for weight, v in zip(weights, x, strict=True))
    u = total(total(a * v for a, v in zip(row, x, strict=True)) ** 2 for row in U)
    problem = job_of(Nl([k, u], [0] * n, marked={"objective": [1]}).model()).problem
    hessian = 2 * (np.diag(weights) + U.T @ U)

    site, norms = site_at(problem, rng.normal(size=n)), []
    model = StructuredM(site, A0=0.0) if variant == "m" else StructuredP(n, A0=0.0)
    for _ in range(rank + 1):
        p = model.direction(site)
        exact = -(site.iterate.gradient @ p) / (p @ hessian @ p)
        previous, site = site, site_at(problem, site.iterate.x + exact * p)
        model.update(Secant(previous, site))
        norms.append(site.iterate.optimality)
    assert norms[-1] < 1e-9 < 1e-5 < norms[-2]


def test_the_shift_starts_at_1e_4_grows_as_in_ipopt_and_resumes_from_a_third():
    inertia = InertiaCorrection()
    for least_eigenvalue, shift in [(1, 0), (-7e-4, 1e-2), (1, 0), (-5e-3, 8e-2 / 3)]:
        solution = inertia.solve(DenseSystem(np.diag([least_eigenvalue, 2.0])), np.ones(2))
        assert_allclose(inertia.shift, shift)
        assert_allclose(solution, 1 / (np.array([least_eigenvalue, 2]) + shift))


def test_after_negative_curvature_p_starts_from_the_shift_of_section_3_1_2():
    [x] = variables(1)
    problem = job_of(Nl([x**2 - 4 * x**2], [1]).model(), "term 2 unknown").problem
    secant, model = Secant(site_at(problem, [1]), site_at(problem, [3])), StructuredP(1)
    model.update(secant)
    model.direction(secant.new)
    assert 6 < model.inertia.shift == first_shift(secant.s, secant.y) < 6.001
