"""The least-change model, on samples of boxes that are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.methods.auto.models.least_change import LeastChange
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
from sbfgs_cli.problem.stage import BoxSample
from tests.support.algebra import differences

D, RANDOM = 4, np.random.default_rng(0)
SLOPES, ROOTS = RANDOM.normal(size=(2, D)), RANDOM.normal(size=(2, D, D))
HESSIANS, CENTRE = ROOTS @ ROOTS.transpose(0, 2, 1), RANDOM.normal(size=D)
WEIGHTS = np.array([1.0, 0.3])


def box(z):
    return 1 + (SLOPES + HESSIANS @ z / 2) @ z


def observed(z, weights=WEIGHTS, noise=0.0):
    jet, each = Jet(box(z), np.zeros(2 * D)), np.ones(2 * D)
    step = np.tile(z - CENTRE, 2)
    return Observation(jet, np.tile(z, 2), step, 0 * each, each, weights, np.full(2, noise), None)


def model_of(count, radius=1e-3, weights=WEIGHTS, noise=0.0):
    random = np.random.default_rng(1)
    places = CENTRE + radius * random.normal(size=(count, D))
    runs = [BoxSample(z, box(z) + noise * random.normal(size=2)) for z in places]
    return LeastChange(observed(CENTRE, weights, noise), lambda: runs), runs


def test_it_passes_through_samples_that_are_too_few_for_a_quadratic():
    model, runs = model_of(7)
    for run in runs:
        assert_allclose(model.predict(run.coordinates - CENTRE).values, run.values, atol=1e-8)


def test_with_enough_samples_it_is_the_quadratic():
    model, _ = model_of(30)
    assert_allclose(
        model.predict(np.zeros(D)).gradients, (SLOPES + HESSIANS @ CENTRE).ravel(), 1e-4
    )
    found = model.curvature(np.zeros(2 * D), WEIGHTS).to_dense()[:D, :D]
    assert_allclose(found, np.tensordot(WEIGHTS, HESSIANS, 1), rtol=1e-2)


def test_its_derivatives_are_those_of_its_values():
    (model, _), step = model_of(9, radius=0.3), np.array([0.2, -0.1, 0.4, 0.3])
    jacobian = differences(lambda s: model.predict(s).values, step)
    hessian = differences(lambda s: WEIGHTS @ model.predict(s).gradients.reshape(2, D), step)
    assert_allclose(model.predict(step).gradients, jacobian.ravel(), rtol=1e-6)
    assert_allclose(model.curvature(np.tile(step, 2), WEIGHTS).to_dense()[:D, :D], hessian, 1e-6)


def test_a_new_centre_keeps_what_it_knows():
    (model, runs), z = model_of(30), CENTRE + 0.01
    runs.append(BoxSample(z, box(z)))
    model.learn(observed(z), moves=True)
    assert_allclose(model.predict(np.zeros(D)).gradients, (SLOPES + HESSIANS @ z).ravel(), 1e-3)


def test_residuals_get_planes():
    model, _ = model_of(30, weights=box(CENTRE))
    assert not model.curvature(np.zeros(2 * D), WEIGHTS).to_dense().any()
    assert_allclose(
        model.predict(np.zeros(D)).gradients, (SLOPES + HESSIANS @ CENTRE).ravel(), 1e-3
    )


@pytest.mark.parametrize("radius", [1e-7, 1e-9])
def test_samples_within_the_noise_leave_it_as_it_is(radius):
    model, runs = model_of(30, radius=0.01)
    before, random = model.predict(np.full(D, 0.01)).values, np.random.default_rng(2)
    for z in CENTRE + radius * random.normal(size=(20, D)):
        runs.append(BoxSample(z, box(z) + 1e-6 * random.normal(size=2)))
    model.refit(np.ones(2 * D), np.full(2, 1e-6))
    assert_allclose(model.predict(np.full(D, 0.01)).values, before, atol=1e-4)
