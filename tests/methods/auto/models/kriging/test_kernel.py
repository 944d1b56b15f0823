"""The covariance of values and gradients, against differences of the kernel."""

import numpy as np
from numpy.testing import assert_allclose

from sbfgs_cli.methods.auto.models.kriging.kernel import Covariance, radial, radial_change
from tests.support.algebra import differences

Q = np.array([1e-3, 0.2, 1.0, 30.0])


def test_each_radial_derivative_is_that_of_the_one_before():
    differenced = (np.array(radial(Q + 1e-6)) - radial(Q - 1e-6)) / 2e-6
    assert_allclose(radial(Q)[1:], differenced[:3], rtol=1e-6)


def test_a_change_keeps_its_digits_however_small():
    at_q = radial(Q)
    assert_allclose(radial_change(Q, 0.3, at_q), (np.array(radial(Q + 0.3)) - at_q)[:3])
    assert_allclose(radial_change(Q, 1e-20, at_q), 1e-20 * np.array(at_q[1:]))


def test_the_matrix_holds_the_kernel_and_its_derivatives():
    points, linear = np.random.default_rng(0).normal(size=(4, 2)), 0.7

    def kernel(u, v):
        return radial((u - v) @ (u - v) / 2)[0] + linear * u @ v

    def observed(function):
        """Its values at all points, and then its gradients at the first three."""
        gradients = (differences(function, point, 1e-4).T for point in points[:3])
        return np.concatenate([[function(point) for point in points], *gradients])

    expected = observed(lambda u: observed(lambda v: kernel(u, v)))
    assert_allclose(Covariance(points, 3, linear).matrix, expected, atol=1e-6)
