"""Whole solves that depend on the kriging model, or that must do without it."""

from itertools import count

import numpy as np
import pytest

from sbfgs_cli.methods.auto.models.kriging.likelihood import Likelihood
from tests.support.simulations import CAN, DECAY, PIPELINE


@pytest.fixture
def break_fits(monkeypatch):
    """Makes the covariance fail where `fails` holds of the samples, and returns those failures."""

    def patch(fails):
        failures, build = [], Likelihood.__init__

        def fragile(self, data, theta):
            if fails(data):
                failures.append(len(data.steps))
                raise np.linalg.LinAlgError
            build(self, data, theta)

        monkeypatch.setattr(Likelihood, "__init__", fragile)
        return failures

    return patch


@pytest.mark.parametrize("has_gradients", [True, False], ids=["gradients", "values"])
@pytest.mark.parametrize("fault", ["some trials", "some whole fits", "every fit"])
@pytest.mark.parametrize("case", [DECAY, PIPELINE], ids=["decay", "pipeline"])
def test_a_fit_that_fails_does_not_end_the_solve(break_fits, case, fault, has_gradients):
    trials = count()
    failures = break_fits(
        {
            "some trials": lambda _: next(trials) % 3 == 0,
            "some whole fits": lambda data: len(data.steps) in (3, 4, 6),
            "every fit": lambda _: True,
        }[fault]
    )
    result = case.solve(has_gradients=has_gradients, options={"max_evals": 150})
    assert failures
    # A plane through values alone comes near the solution, but slowly.
    is_plane = fault == "every fit" and not has_gradients
    assert result.success or is_plane, result.message
    assert case.error(result) < (1e-3 if result.success else 0.05)


def test_nor_with_constraints(break_fits):
    failures, result = break_fits(lambda _: True), CAN.solve(options={"max_evals": 150})
    assert failures
    assert result.success, result.message
    assert CAN.error(result) < 1e-3
