"""Samples of a small box, and hyperparameters of which none is at a special value."""

import numpy as np
import pytest

from sbfgs_cli.methods.auto import parameters
from sbfgs_cli.methods.auto.models.kriging.likelihood import Data, Hyperparameters
from sbfgs_cli.methods.auto.models.kriging.warps import InputWarp
from tests.support.simulations import jacobian_of

CENTRE, N_SAMPLES = np.array([1.0, -2.0, 0.3]), 6
EACH_SHARE_OF_GRADIENTS = pytest.mark.parametrize("n_gradients", [0, 2, N_SAMPLES])


@pytest.fixture(autouse=True)
def every_term(monkeypatch):
    """In a file that imports this, the small box gets the kernel's separable term too."""
    monkeypatch.setattr(parameters, "LEAST_SEPARABLE", 3)


def box(z):
    return np.array([np.sin(z[0] * z[1]) + z[2] ** 2, np.exp(z[2] / 2) * z[0] / 3])


def samples(n_gradients, is_pooled=False):
    steps = np.random.default_rng(0).uniform(-0.7, 0.7, (N_SAMPLES, 3))
    steps[0] = 0
    jacobians = np.array([jacobian_of(box)(CENTRE + step).T for step in steps])
    return Data(
        steps=steps,
        changes=np.array([box(CENTRE + step) for step in steps]) - box(CENTRE),
        gradients=jacobians[:n_gradients],
        warp=InputWarp(CENTRE, np.array([0.2, 0.5, 0.4]), np.array([1.0, 2.0, 0.5])),
        is_pooled=is_pooled,
    )


def hyperparameters(errors):
    """`errors` is the logarithm of the variance of the remainder, and of the noise."""
    rng = np.random.default_rng(1)
    return Hyperparameters(
        variances=np.array([0.3, errors, errors, -1]),
        common=np.array([0.2]),
        lengths=rng.uniform(-0.5, 0.5, 3),
        mixing=rng.uniform(-0.2, 0.2, (3, 3)),
        powers=np.array([0.4, 1.3, -0.2]),
        rates=np.array([0.2, -0.3]),
    )
