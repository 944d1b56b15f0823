"""The elements' models: secant identities, and the surrogate's derivatives by differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sbfgs_cli.methods.auto.limited import LimitedMemory
from sbfgs_cli.methods.auto.secants import Layout, Secants

from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import assess
from tests.support.algebra import Node, total, variables
from tests.support.nl import Nl
from tests.support.problems import job_of

SIZES = np.array([1, 3, 0, 2, 6])


def dense(secants):
    return Sparse(secants.layout.pattern, secants.entries).to_dense()


def learn(secants, s, y):
    with np.errstate(all="ignore"):
        secants.update(s, y - secants.dot(s), np.ones(secants.layout.count, bool))


@pytest.mark.parametrize("least_cosine", [1e-2, 0.5, 1.0])
@pytest.mark.parametrize("memory", [None, 3])
def test_each_update_meets_the_secant_equation(least_cosine, memory):
    rng, secants = np.random.default_rng(0), Secants(Layout(SIZES, memory, False), least_cosine)
    for _ in range(6):
        s = rng.normal(size=SIZES.sum())
        y = s * rng.uniform(1, 3, len(s))
        learn(secants, s, y)
        assert_allclose(secants.dot(s), y, atol=1e-10)
        assert_allclose(dense(secants), dense(secants).T, atol=1e-12)


@pytest.mark.parametrize("sizes", [[1, 1], [2, 0, 3], [70, 70, 0, 71]])
def test_outer_products_fill_each_elements_own_block(sizes):
    layout = Layout(np.array(sizes), None, False)
    a, b, c, d = np.random.default_rng(0).normal(size=(4, sum(sizes)))
    expected = (np.outer(a, c) + np.outer(b, d)) * np.equal.outer(layout.owner, layout.owner)
    assert_allclose(Sparse(layout.pattern, layout.outers([a, b], [c, d])).to_dense(), expected)


def test_sr1_finds_a_quadratic_in_as_many_steps_as_its_rank():
    rng = np.random.default_rng(1)
    U = rng.normal(size=(2, 6))
    hessian = U.T @ np.diag([3.0, -1.0]) @ U
    secants = Secants(Layout(np.array([6]), None, False), least_cosine=1e-6)
    for s in rng.normal(size=(2, 6)):
        learn(secants, s, hessian @ s)
    assert_allclose(dense(secants), hessian, atol=1e-10)


def test_a_residual_square_to_the_step_gives_a_bounded_update():
    secants = Secants(Layout(np.array([2]), None, False), least_cosine=0.5)
    learn(secants, np.array([1.0, 0.0]), np.array([1e-12, 1.0]))
    assert np.abs(dense(secants)).max() <= 4
    assert_allclose(secants.dot(np.array([1.0, 0.0])), [0, 1], atol=1e-10)


@pytest.mark.parametrize(("rank", "has_identity"), [(2, False), (50, True)])
def test_limited_memory_adds_the_identity_only_to_a_full_rank(rank, has_identity):
    rng = np.random.default_rng(2)
    Q = np.linalg.qr(rng.normal(size=(50, rank)))[0]
    hessian, model = Q * rng.uniform(1, 2, rank) @ Q.T, LimitedMemory(50, 5)
    for s in rng.normal(size=(4, 50)):
        model.update(s, hessian @ s)
    probe = rng.normal(size=50)
    miss = np.linalg.norm(model.matrix.dot(probe) - hessian @ probe) / np.linalg.norm(probe)
    assert (model.matrix.gamma > 0) == has_identity
    assert miss < (0.5 if has_identity else 1e-10)


@pytest.mark.parametrize("memory", [None, 1])
def test_the_surrogate_matches_the_centre_and_has_exact_derivatives(memory):
    x, rng = variables(4), np.random.default_rng(3)
    terms = [(x[0] * x[1] - x[2]) ** 2, Node(Op.SIN, (x[1] * x[3],)), x[0] ** 4 + x[3] * x[2]]
    problem = job_of(Nl([total(terms)], [1, 2, 3, 4]).model(), "term 1-2 unknown").problem
    centre = assess(problem.at(problem.start))
    with np.errstate(all="ignore"):
        surrogate = Surrogate(centre, centre.adjoints.elements, memory)
        for _ in range(4):
            centre = assess(problem.at(centre.x + 0.2 * rng.normal(size=4)))
            surrogate.accept(centre.point, centre.adjoints.elements)
        assert surrogate.at(centre.x).value == pytest.approx(centre.objective)
        assert_allclose(surrogate.at(centre.x).gradient, centre.gradient)

        away, h = centre.x + rng.normal(size=4), 1e-6
        pairs = [(surrogate.at(away + h * e), surrogate.at(away - h * e)) for e in np.eye(4)]
        slopes = [(ahead.value - behind.value) / (2 * h) for ahead, behind in pairs]
        bends = [(ahead.gradient - behind.gradient) / (2 * h) for ahead, behind in pairs]
        assert surrogate.at(away).price > 0
        assert_allclose(surrogate.at(away).gradient, slopes, rtol=1e-6)
        assert_allclose(surrogate.at(away).hessian().to_dense(), bends, rtol=1e-5, atol=1e-6)
