"""The model of an output through its square."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.methods.auto.models.kriging.likelihood import Likelihood
from sbfgs_cli.methods.auto.models.kriging.roots import RootPosterior, squared
from tests.support.algebra import differences
from tests.support.kriging import (
    CENTRE,
    EACH_SHARE_OF_GRADIENTS,
    box,
    hyperparameters,
    samples,
)

VALUES = box(CENTRE)[1:]


def fitted(n_gradients):
    """To the box's second output, which is positive."""
    data, theta = samples(n_gradients), hyperparameters(errors=-50)
    data = replace(data, changes=data.changes[:, 1:], gradients=data.gradients[..., 1:])
    squares = Likelihood(squared(data, VALUES)[0], replace(theta, rates=theta.rates[1:]))
    return data, RootPosterior(squares, VALUES)


@EACH_SHARE_OF_GRADIENTS
def test_it_interpolates_the_output_itself(n_gradients):
    data, posterior = fitted(n_gradients)
    changes, jacobians = map(np.array, zip(*map(posterior.at, data.steps), strict=True))
    assert_allclose(changes, data.changes, atol=1e-4)
    assert_allclose(jacobians[:n_gradients].swapaxes(1, 2), data.gradients, atol=1e-3)


def test_it_has_the_true_gradient_at_the_centre():
    data, posterior = fitted(2)
    change, jacobian = posterior.at(np.zeros(3))
    assert change == 0
    assert_allclose(jacobian.T, data.gradients[0], rtol=0, atol=1e-12)


@pytest.mark.parametrize("step", [[0, 0, 0], [0.2, -0.4, 0.1], [-4, 0, 0]], ids=str)
def test_its_jacobian_and_hessian(step):
    (_, posterior), step, weights = fitted(2), np.array(step, float), np.array([-3.0])
    jacobian = differences(lambda s: posterior.at(s)[0], step)
    hessian = differences(lambda s: weights @ posterior.at(s)[1], step)
    assert_allclose(posterior.at(step)[1], jacobian, rtol=1e-6, atol=1e-8)
    assert_allclose(posterior.hessian(step, weights), hessian, rtol=1e-6, atol=1e-7)
