"""The gradients that fit the hyperparameters, by differences."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.methods.auto.models.kriging.fitting import Prior, fit
from sbfgs_cli.methods.auto.models.kriging.likelihood import Hyperparameters, Likelihood
from tests.support.algebra import differences
from tests.support.kriging import EACH_SHARE_OF_GRADIENTS, every_term, hyperparameters, samples  # noqa: F401

IS_PROPORTIONAL = np.array([True, False, True])


@EACH_SHARE_OF_GRADIENTS
@pytest.mark.parametrize("is_pooled", [False, True])
def test_the_likelihoods_gradient(n_gradients, is_pooled):
    data, flat = samples(n_gradients, is_pooled), hyperparameters(errors=-4).flat()

    def loss(flat):
        return Likelihood(data, Hyperparameters.of_flat(flat, 3)).loss()

    assert_allclose(loss(flat)[1], differences(lambda at: loss(at)[0], flat), rtol=1e-5, atol=1e-7)


@EACH_SHARE_OF_GRADIENTS
def test_the_gradient_with_the_prior_in_standard_scores(n_gradients):
    prior = Prior(samples(n_gradients), IS_PROPORTIONAL, 1e-3)
    scores = np.random.default_rng(2).uniform(prior.bounds.lb, prior.bounds.ub) / 10
    differenced = differences(lambda at: prior.loss(at)[0], scores)
    assert_allclose(prior.loss(scores)[1], differenced, rtol=1e-5, atol=1e-6)
    assert_allclose(prior.scores_of(prior.at(scores)), scores)


@EACH_SHARE_OF_GRADIENTS
def test_a_fit_improves_on_the_priors_mean(n_gradients):
    prior = Prior(data := samples(n_gradients), IS_PROPORTIONAL, None)
    scores = prior.scores_of(fit(data, prior, None).theta)
    assert prior.loss(scores)[0] < prior.loss(0 * scores)[0]


@pytest.mark.parametrize("sample", [0, 3])
def test_a_surprise_is_what_a_sample_adds_to_the_squared_deviations(sample):
    theta = replace(hyperparameters(errors=-4), rates=np.zeros(2))
    whole = Likelihood(samples(0, is_pooled=True), theta)
    K, k = whole.factor @ whole.factor.T, len(whole.points)
    others = np.delete(np.vstack([np.zeros(k - 1), np.eye(k - 1)]), sample, axis=0)
    contrasts = others[1:] - others[0]

    def squares(A):
        return np.trace((A @ whole.observed).T @ np.linalg.solve(A @ K @ A.T, A @ whole.observed))

    assert whole.surprise(sample) == pytest.approx(1 - squares(contrasts) / squares(np.eye(k - 1)))
