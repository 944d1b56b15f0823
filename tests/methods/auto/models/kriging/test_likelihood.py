"""The gradients that fit the hyperparameters, by differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.methods.auto.models.kriging.fitting import Prior, fit
from sbfgs_cli.methods.auto.models.kriging.likelihood import Hyperparameters, Likelihood
from sbfgs_cli.methods.auto.models.kriging.posterior import Posterior
from tests.support.algebra import differences
from tests.support.kriging import EACH_SHARE_OF_GRADIENTS, every_term, hyperparameters, samples  # noqa: F401

IS_PROPORTIONAL = np.array([True, False, True])


@EACH_SHARE_OF_GRADIENTS
@pytest.mark.parametrize("is_pooled", [False, True])
@pytest.mark.parametrize("noise", [None, np.array([1e-4, 3e-5])], ids=["quiet", "noisy"])
def test_the_likelihoods_gradient(n_gradients, is_pooled, noise):
    data = replace(samples(n_gradients, is_pooled), noise=noise)
    flat = hyperparameters(errors=-4).flat()

    def loss(flat):
        return Likelihood(data, Hyperparameters.of_flat(flat, 3)).loss()

    assert_allclose(loss(flat)[1], differences(lambda at: loss(at)[0], flat), rtol=1e-5, atol=1e-7)


@EACH_SHARE_OF_GRADIENTS
def test_the_gradient_with_the_prior_in_standard_scores(n_gradients):
    prior = Prior(replace(samples(n_gradients), noise=np.full(2, 1e-3)), IS_PROPORTIONAL)
    scores = np.random.default_rng(2).uniform(prior.bounds.lb, prior.bounds.ub) / 10
    differenced = differences(lambda at: prior.loss(at)[0], scores)
    assert_allclose(prior.loss(scores)[1], differenced, rtol=1e-5, atol=1e-6)
    assert_allclose(prior.scores_of(prior.at(scores)), scores)


@EACH_SHARE_OF_GRADIENTS
def test_a_fit_improves_on_the_priors_mean(n_gradients):
    prior = Prior(data := samples(n_gradients), IS_PROPORTIONAL)
    scores = prior.scores_of(fit(data, prior, []).theta)
    assert prior.loss(scores)[0] < prior.loss(0 * scores)[0]


@pytest.mark.parametrize("size", [0.1, 1.0, 10.0])
def test_a_fit_keeps_the_measured_noise_whatever_the_last_variance_was(size):
    data = replace(samples(0), noise=np.full(2, 1e-8))
    theta = replace(hyperparameters(errors=-9), rates=np.zeros(2))
    last = Likelihood(replace(data, changes=data.changes * size), theta)
    fitted = fit(data, Prior(data, IS_PROPORTIONAL, last), [], calls=100)
    assert 0.2 < fitted.noise / np.mean(data.noise / fitted.output_variances) < 5


def test_hyperparameters_give_the_same_process_from_another_centre():
    theta = replace(hyperparameters(errors=-40), variances=np.array([0.3, -40, -40, -40]))
    old = Likelihood(data := samples(0), theta)
    step, changes, scales = data.steps[2], data.changes[2], np.array([0.3, 1.0, 2.0])
    order = [2, 0, 1, 3, 4, 5]
    moved = replace(
        data,
        steps=data.steps[order] - step,
        changes=data.changes[order] - changes,
        warp=replace(data.warp, centre=data.warp.centre + step, scales=scales),
    )
    new = Likelihood(moved, old.theta_at(step, changes, scales))
    place = np.array([0.2, -0.3, 0.1])
    assert_allclose(Posterior(new).at(place - step)[1], Posterior(old).at(place)[1], rtol=1e-6)
