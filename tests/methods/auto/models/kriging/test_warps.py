"""The warps' derivatives by differences, on both sides of their series' thresholds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.methods.auto.models.kriging.warps import InputWarp, box_cox, warp_outputs

WARP = InputWarp(np.array([2.0, -3.0, 0.5]), np.array([0.1, 0.5, 1.0]), np.array([1.0, 4.0, 0.2]))
EACH_STEP = pytest.mark.parametrize(
    "step",
    np.array([[0.7, -1.0, 0.2], [-1.5, 2.0, -0.3], [-3.0, 5.0, -2.0]]),
    ids=["outward", "inward", "across the origin"],
)
EACH_POWER = pytest.mark.parametrize("power", [-1.0, 0.0, 1e-5, 0.5, 2.0])


def derivative(function, at, h=1e-6):
    """Of a function that acts on each entry alone."""
    return (function(at + h) - function(at - h)) / (2 * h)


@EACH_STEP
@pytest.mark.parametrize("power", [-1.0, 0.5, 1.0, 2.0])
def test_the_inputs_warp_is_the_modulus_transform(step, power):
    def modulus(x):
        return np.sign(x) * ((np.abs(x) + WARP.knee) ** power - WARP.knee**power) / power

    change = modulus(WARP.centre + step) - modulus(WARP.centre)
    expected = change / derivative(modulus, WARP.centre) / WARP.scales
    assert_allclose(WARP.at(step, np.full(3, power)).values, expected, rtol=1e-7)


@EACH_STEP
@EACH_POWER
def test_its_derivatives(step, power):
    power = np.full(3, power)
    warped, bending = WARP.at(step, power), WARP.bending(step, power)
    pairs = [
        (warped.derivatives, derivative(lambda s: WARP.at(s, power).values, step)),
        (bending, derivative(lambda s: np.log(WARP.at(s, power).derivatives), step)),
        (warped.by_power, derivative(lambda p: WARP.at(step, p).values, power)),
        (warped.logs, derivative(lambda p: np.log(WARP.at(step, p).derivatives), power)),
    ]
    for exact, differenced in pairs:
        assert_allclose(exact, differenced, rtol=1e-6)


@pytest.mark.parametrize("rate", [-0.3, 0.0, 4e-6, 2e-4, 0.3])
def test_the_outputs_warp_has_its_inverse_and_its_derivative(rate):
    changes = np.array([-3.0, -1.0, 0.0, 1e-3, 2.0, 3.0])
    values, by_rate = warp_outputs(changes, rate)
    assert_allclose(box_cox(values, rate), changes, rtol=1e-9)
    differenced = derivative(lambda r: warp_outputs(changes, r)[0], rate, 1e-4)
    assert_allclose(by_rate, differenced, rtol=1e-4)
