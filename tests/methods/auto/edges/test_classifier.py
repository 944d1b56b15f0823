"""The learnt edge between runs that worked and runs that failed."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.methods.auto.edges.classifier import Classifier
from tests.support.algebra import differences

POINTS = np.random.default_rng(0).uniform(-1, 1, (350, 3))
CLEARANCES = 0.2 + POINTS @ [0.6, -0.8, 0] - 0.3 * POINTS[:, 2] ** 2
SEEN = slice(150)


@pytest.mark.parametrize("flukes", [0, 1])
def test_it_predicts_the_runs_that_are_clear_of_a_curved_edge(flukes):
    has_worked = CLEARANCES[SEEN] > 0
    has_worked[np.argsort(-CLEARANCES[SEEN])[:flukes]] = False
    classifier, is_clear = Classifier.fit(POINTS[SEEN], has_worked), np.abs(CLEARANCES) > 0.1
    means = np.array([classifier.bound(point, optimism=0) for point in POINTS[is_clear]])
    assert np.array_equal(means > 0, CLEARANCES[is_clear] > 0)


def test_the_derivatives_of_its_bound():
    classifier, point = Classifier.fit(POINTS[:20], CLEARANCES[:20] > 0), np.array([0.3, -0.2, 0.5])
    gradient, hessian = classifier.derivatives(point, 0.6)
    assert_allclose(gradient, differences(lambda p: classifier.bound(p, 0.6), point), atol=1e-8)
    bending = differences(lambda p: classifier.derivatives(p, 0.6)[0], point)
    assert_allclose(hessian, bending, atol=1e-8)
