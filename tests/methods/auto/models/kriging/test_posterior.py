"""The posterior mean: interpolation, and its derivatives by differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.methods.auto.models.kriging.likelihood import Likelihood
from sbfgs_cli.methods.auto.models.kriging.posterior import Posterior
from tests.support.algebra import differences
from tests.support.kriging import EACH_SHARE_OF_GRADIENTS, every_term, hyperparameters, samples  # noqa: F401


def posterior_of(data, errors):
    return Posterior(Likelihood(data, hyperparameters(errors)))


@EACH_SHARE_OF_GRADIENTS
def test_without_noise_it_interpolates(n_gradients):
    posterior = posterior_of(data := samples(n_gradients), errors=-50)
    changes, jacobians = map(np.array, zip(*map(posterior.at, data.steps), strict=True))
    assert_allclose(changes, data.changes, atol=1e-8)
    assert_allclose(jacobians[:n_gradients].swapaxes(1, 2), data.gradients, atol=1e-8)


@pytest.mark.parametrize("n_gradients", [1, 6])
def test_with_noise_it_is_still_exact_at_its_centre(n_gradients):
    posterior = posterior_of(data := samples(n_gradients), errors=-2)
    changes, jacobian = posterior.at(np.zeros(3))
    assert not changes.any()
    assert_allclose(jacobian.T, data.gradients[0], atol=1e-14)


@EACH_SHARE_OF_GRADIENTS
@pytest.mark.parametrize("step", [[0, 0, 0], [0.2, -0.4, 0.1], [-1.5, 3, -0.8]], ids=str)
def test_its_jacobian_and_hessian(n_gradients, step):
    posterior, step = posterior_of(samples(n_gradients), errors=-6), np.array(step, float)
    weights = np.array([2.0, -3.0])
    jacobian = differences(lambda s: posterior.at(s)[0], step)
    hessian = differences(lambda s: weights @ posterior.at(s)[1], step)
    assert_allclose(posterior.at(step)[1], jacobian, rtol=1e-6, atol=1e-8)
    assert_allclose(posterior.hessian(step, weights), hessian, rtol=1e-6, atol=1e-7)


@EACH_SHARE_OF_GRADIENTS
def test_a_tiny_step_keeps_its_digits(n_gradients):
    posterior, step = posterior_of(samples(n_gradients), errors=-50), np.array([1, -2, 3]) * 1e-18
    assert_allclose(posterior.at(step)[0], posterior.at(0 * step)[1] @ step, rtol=1e-9)
