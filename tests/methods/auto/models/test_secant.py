"""The secant equation, and what follows from it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto.models.blocks import Layout
from sbfgs_cli.methods.auto.models.protocol import Jet
from sbfgs_cli.methods.auto.models.quadratics import Quadratics
from sbfgs_cli.methods.auto.models.secant import Secant
from tests.support.algebra import differences
from tests.support.observations import observe, quadratic, teach


def layout_of(*sizes):
    return Layout(np.array(sizes), np.ones(len(sizes), bool))


def quadratics_of(sizes, least_cosine):
    return Quadratics(
        layout_of(*sizes), Jet(np.zeros(len(sizes)), np.zeros(sum(sizes))), least_cosine
    )


def dense(quadratics):
    return Sparse(quadratics.layout.pattern, quadratics.entries).to_dense()


def update(quadratics, s, y, scales=None):
    scales, every = np.ones(len(s)) if scales is None else scales, quadratics.layout.is_dense
    with np.errstate(all="ignore"):
        quadratics.update(s, y - dense(quadratics) @ s, scales, every)


def secant_after(function, path, *sizes, scales=None):
    with np.errstate(all="ignore"):
        model = Secant(layout_of(*sizes), observe(function, path[0], scales=scales))
    return teach(model, function, path, scales)


def misfit_and_wave(z):
    """Two elements, of two and three coordinates."""
    misfit, phase = z[1] - z[0] ** 2 + 3, z[2] * z[3] + z[4]
    gradients = [-4 * z[0] * misfit, 2 * misfit, *(np.cos(phase) * np.array([z[3], z[2], 1]))]
    return np.array([misfit**2, np.sin(phase)]), np.array(gradients)


@pytest.mark.parametrize("least_cosine", [1e-2, 0.5, 1.0])
def test_each_update_meets_the_secant_equation(least_cosine):
    rng, quadratics = np.random.default_rng(0), quadratics_of([1, 3, 0, 2, 6], least_cosine)
    for s in rng.normal(size=(6, 12)):
        y = s * rng.uniform(1, 3, len(s))
        update(quadratics, s, y, scales=rng.uniform(0.5, 2, len(s)))
        assert_allclose(dense(quadratics) @ s, y, atol=1e-10)
        assert_allclose(dense(quadratics), dense(quadratics).T, atol=1e-12)


@pytest.mark.parametrize("is_sr1", [True, False], ids=["SR1", "Powell"])
def test_the_updates_are_those_of_the_textbook(is_sr1):
    quadratics, B = quadratics_of([5], 1e-9 if is_sr1 else 2.0), np.zeros((5, 5))
    for s, y in np.random.default_rng(1).normal(size=(4, 2, 5)):
        r = y - B @ s
        if is_sr1:
            B += np.outer(r, r) / (r @ s)
        else:
            B += (np.outer(r, s) + np.outer(s, r) - (r @ s) / (s @ s) * np.outer(s, s)) / (s @ s)
        update(quadratics, s, y)
        assert_allclose(dense(quadratics), B, rtol=1e-8)


def test_a_residual_square_to_the_step_gives_a_bounded_update():
    quadratics = quadratics_of([2], least_cosine=0.5)
    update(quadratics, np.array([1.0, 0.0]), np.array([1e-12, 1.0]))
    assert np.abs(dense(quadratics)).max() <= 4
    assert_allclose(dense(quadratics)[0], [0, 1], atol=1e-10)


def test_a_quadratic_is_found_in_as_many_steps_as_its_rank():
    rng = np.random.default_rng(1)
    U = rng.normal(size=(2, 6))
    hessian = U.T @ np.diag([3.0, -1.0]) @ U
    quadratics = quadratics_of([6], least_cosine=1e-6)
    for s in rng.normal(size=(2, 6)):
        update(quadratics, s, hessian @ s)
    assert_allclose(dense(quadratics), hessian, atol=1e-10)


def test_a_quadratic_is_learnt_from_its_samples():
    hessian, rng = np.array([[4.0, 1, 0], [1, 3, -1], [0, -1, 2]]), np.random.default_rng(2)
    model = secant_after(quadratic(hessian), rng.normal(size=(8, 3)), 3)
    assert_allclose(model.curvature(np.zeros(3), np.ones(1)).to_dense(), hessian, atol=1e-8)


def test_a_squared_quadratic_is_learnt_as_one():
    path = np.random.default_rng(3).uniform(-1, 1, (12, 5))
    model, step = secant_after(misfit_and_wave, path, 2, 3), np.full(5, 0.4)
    exact = misfit_and_wave(path[-1] + step)[0][0]
    assert model.predict(step).values[0] == pytest.approx(exact, rel=1e-6)


def test_the_model_is_exact_at_its_centre_and_has_exact_derivatives():
    path, weights = np.random.default_rng(4).uniform(-1, 1, (6, 5)), np.array([2.0, -3.0])
    model, step = secant_after(misfit_and_wave, path, 2, 3), np.linspace(-0.3, 0.4, 5)
    values, gradients = misfit_and_wave(path[-1])
    assert_allclose(model.predict(0 * step).values, values)
    assert_allclose(model.predict(0 * step).gradients, gradients)

    assert_allclose(
        model.predict(step).gradients,
        differences(lambda s: model.predict(s).values.sum(), step),
        rtol=1e-6,
    )
    weighted = differences(lambda s: weights.repeat([2, 3]) * model.predict(s).gradients, step)
    assert_allclose(model.curvature(step, weights).to_dense(), weighted, atol=1e-6)


def test_the_model_does_not_depend_on_units():
    path, step = np.random.default_rng(5).uniform(-1, 1, (6, 5)), np.full(5, 0.3)
    units = np.array([1e-9, 1e4, 1e9, 1e-3, 7])

    def converted(z):
        values, gradients = misfit_and_wave(z / units)
        return 1e-7 * values, 1e-7 * gradients / units

    plain = secant_after(misfit_and_wave, path, 2, 3)
    other = secant_after(converted, path * units, 2, 3, scales=units)
    assert_allclose(other.predict(step * units).values, 1e-7 * plain.predict(step).values)
