"""The limited-memory model, against dense recursions (Nocedal and Wright 2006, 6.19 and 6.24)."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.limited_memory import LimitedMemory
from tests.support.algebra import differences
from tests.support.observations import observe, quadratic, teach

N = 50


def hessian_of_rank(rank, rng):
    Q = np.linalg.qr(rng.normal(size=(N, rank)))[0]
    return Q * rng.uniform(1, 2, rank) @ Q.T


def model_after(function, path, memory, scales=None):
    model = LimitedMemory(observe(function, path[0], scales=scales), memory)
    return teach(model, function, path, scales)


def matrix_of(model):
    return model.curvature(np.zeros(N), np.ones(1)).to_dense()


def dense_bfgs(steps, hessian):
    size = np.linalg.norm(hessian @ steps[-1]) / np.linalg.norm(steps[-1])
    B = P.UNSEEN_CURVATURE * size * np.eye(N)
    for s in P.SWEEPS * list(steps):
        y, Bs = hessian @ s, B @ s
        B += np.outer(y, y) / (s @ y) - np.outer(Bs, Bs) / (s @ Bs)
    return B


@pytest.mark.parametrize("n_steps", [3, 5, 9], ids=["part full", "full", "overflowing"])
def test_a_full_rank_gets_the_bfgs_matrix_of_the_latest_pairs(n_steps):
    rng = np.random.default_rng(0)
    hessian, path = hessian_of_rank(N, rng), rng.normal(size=(n_steps + 1, N))
    expected = dense_bfgs(np.diff(path, axis=0)[-5:], hessian)
    assert_allclose(matrix_of(model_after(quadratic(hessian), path, 5)), expected, atol=1e-10)


def test_a_low_rank_is_exact_after_as_many_steps():
    rng = np.random.default_rng(1)
    hessian, path = hessian_of_rank(3, rng), rng.normal(size=(6, N))
    assert_allclose(matrix_of(model_after(quadratic(hessian), path, 5)), hessian, atol=1e-10)


def test_a_concave_element_gets_the_negative_of_the_convex_ones_matrix():
    rng = np.random.default_rng(2)
    hessian, path = hessian_of_rank(N, rng), rng.normal(size=(8, N))
    expected = -dense_bfgs(np.diff(path, axis=0)[-5:], hessian)
    assert_allclose(matrix_of(model_after(quadratic(-hessian), path, 5)), expected, atol=1e-10)


def test_a_rejected_step_teaches_only_where_the_element_is_quadratic():
    start, step = np.ones(N), np.eye(N)[0]
    bowl, wall = quadratic(np.eye(N)), lambda z: (np.exp(z).sum(), np.exp(z))
    for function, has_learnt in ((bowl, True), (wall, False)):
        model = LimitedMemory(observe(function, start), 5)
        first = matrix_of(model)
        model.learn(observe(function, start + 10 * step, start), moves=False)
        assert np.array_equal(matrix_of(model), first) != has_learnt


def test_the_secant_equation_and_the_derivatives_hold_in_any_scales():
    rng = np.random.default_rng(3)
    scales = 10 ** rng.uniform(-9, 9, N)

    def function(z):
        return np.cosh(z / scales).sum(), np.sinh(z / scales) / scales

    path = scales * rng.normal(size=(8, N))
    model = model_after(function, path, 5, scales)
    assert model.predict(np.zeros(N)).values == pytest.approx(function(path[-1])[0])
    assert_allclose(model.predict(path[-2] - path[-1]).gradients, function(path[-2])[1])

    u = rng.normal(size=N)
    gradient = differences(lambda u: model.predict(u * scales).values[0], u)
    hessian = differences(lambda u: model.predict(u * scales).gradients * scales, u)
    assert_allclose(model.predict(u * scales).gradients * scales, gradient, atol=1e-6)
    assert_allclose(matrix_of(model) * np.outer(scales, scales), hessian, atol=1e-6)
