"""Fits whose Jacobian loses rank on the way, and fits that become exact."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli import minimize
from sbfgs_cli.methods.auto.plateaus import Plateaus
from tests.support.simulations import box_of

pytestmark = pytest.mark.filterwarnings("ignore:.* has no gradient")

# Lanczos's sum of three exponentials, with the times and the far start that NIST gives it.
T = np.linspace(0, 1.15, 24)
TRUE, START = np.array([0.0951, 1, 0.8607, 3, 1.5576, 5]), np.array([1.2, 0.3, 5.6, 5.5, 6.5, 7.6])


def decays(p):
    return np.exp(-np.outer(T, p[1::2])) @ p[::2]


def test_exponentials_whose_rates_have_merged_are_parted_again():
    """The path hangs on rounding, so one start is allowed to merge twice."""
    data, merged = decays(TRUE).round(5), 0
    for seed in (40, 58, 87, 90):
        start = START * (1 + 0.25 * np.random.default_rng(seed).normal(size=6))
        result = minimize(None, start, residuals=box_of(lambda p: decays(p) - data))
        assert result.success
        merged += np.diff(np.sort(result.x[1::2])).min() < 0.5
    assert merged <= 1


@pytest.mark.parametrize("has_gradient", [True, False], ids=["gradients", "values"])
def test_parameters_that_were_never_distinct_cost_no_second_try(monkeypatch, has_gradient):
    data = 2 * np.exp(-0.8 * T) + np.random.default_rng(0).normal(0, 0.01, len(T))

    def solved():
        residuals = box_of(lambda p: p[0] * p[1] * np.exp(-p[2] * T) - data, has_gradient)
        return minimize(None, [1.0, 1.5, 0.5], residuals=residuals)

    result = solved()
    monkeypatch.setattr(Plateaus, "way_back", lambda *_: None)
    assert result.success
    assert result.unknown_evaluations == solved().unknown_evaluations


def test_an_exact_fit_from_values_gets_its_last_digits():
    data = decays(np.array([1, 1, 2, 4]))
    result = minimize(None, [10, 0.5, 30, 9], residuals=lambda p: decays(p) - data)
    assert result.success
    assert_allclose(np.sort(result.x[1::2]), [1, 4], rtol=1e-11)
