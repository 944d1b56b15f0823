"""A process for combinations of many residuals, against one for the residuals themselves."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from sbfgs_cli.methods.auto.models.kriging.likelihood import Likelihood
from sbfgs_cli.methods.auto.models.kriging.pooling import CombinedPosterior, combined
from sbfgs_cli.methods.auto.models.kriging.posterior import Posterior
from tests.support.kriging import EACH_SHARE_OF_GRADIENTS, hyperparameters, samples

M = 150


def fitted(data):
    return Likelihood(data, replace(hyperparameters(-6), rates=np.zeros(data.changes.shape[1])))


@EACH_SHARE_OF_GRADIENTS
def test_it_has_the_same_posterior_and_the_same_likelihood(n_gradients):
    random, few = np.random.default_rng(0), samples(n_gradients, is_pooled=True)
    changes = random.normal(size=(len(few.steps), M)) * few.steps.any(axis=1)[:, None]
    whole = replace(few, changes=changes, gradients=random.normal(size=(n_gradients, 3, M)))
    changes, gradients, basis = combined(whole.changes, list(whole.gradients))
    small = replace(whole, changes=changes, gradients=np.reshape(gradients, (-1, 3, len(basis.T))))
    slow, fast = Posterior(fitted(whole)), CombinedPosterior(fitted(small), basis)

    step, weights = np.array([0.2, -0.4, 0.1]), random.normal(size=M)
    for ours, theirs in zip(fast.at(step), slow.at(step), strict=True):
        assert_allclose(ours, theirs, atol=1e-9)
    assert_allclose(fast.hessian(step, weights), slow.hessian(step, weights))
    assert_allclose(fast.centre_errors, slow.centre_errors, atol=1e-9)
    assert_allclose(fast.whitened(), slow.whitened(), atol=1e-9)
    assert_allclose(fast.fitted.loss()[1][:20], slow.fitted.loss()[1][:20], atol=1e-7)
