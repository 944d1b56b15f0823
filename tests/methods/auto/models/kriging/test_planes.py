"""A linear output must not spoil the model of the others."""

import numpy as np
import pytest

from sbfgs_cli import Simulation, minimize
from sbfgs_cli.methods.auto.models.kriging.likelihood import Data
from sbfgs_cli.methods.auto.models.kriging.planes import without_planes
from sbfgs_cli.methods.auto.models.kriging.warps import InputWarp

CENTRE, SLOPES = np.array([3e4, 2e-3]), np.array([2e-4, -500.0])


def samples(n_gradients, curvature):
    """Of a plane with an offset, and of a plane with this much of a square, in mixed units."""
    steps = np.vstack([[0, 0], CENTRE * np.random.default_rng(0).uniform(-0.1, 0.1, (5, 2))])
    linear = (CENTRE + steps) @ SLOPES
    values = np.column_stack([100 + linear, linear + curvature * linear**2])
    gradients = SLOPES[:, None] * np.column_stack([linear**0, 1 + 2 * curvature * linear])[:, None]
    warp = InputWarp(CENTRE, CENTRE, CENTRE)
    return Data(steps, values - values[0], gradients[:n_gradients], warp, False), CENTRE, values[0]


@pytest.mark.parametrize("n_gradients", [0, 1, 6])
def test_only_the_linear_output_gets_a_plane(n_gradients):
    data, *centre = samples(n_gradients, curvature=1e-6)
    rest, planes = without_planes(data, *centre)
    assert planes == pytest.approx(np.array([SLOPES, [0, 0]]))
    assert np.array_equal(rest.changes, data.changes * [0, 1])
    assert np.array_equal(rest.gradients, data.gradients * [0, 1])


def test_outputs_that_are_all_linear_keep_their_process():
    assert without_planes(*samples(0, curvature=0)) is None


@pytest.mark.parametrize("start", [(-0.5, -0.5, 0), (-1.2, -0.3, 0), (-0.4, -1.4, 0)])
def test_an_input_that_is_passed_on_costs_few_runs(start):
    def solve(run, outputs, objective):
        return minimize(
            objective,
            start,
            simulations=[Simulation(run, outputs=outputs)],
            constraints={"type": "ineq", "fun": lambda z: [z[:3].sum(), -z[3]]},
        )

    def curved(x):
        return x[0] ** 2 + x[1] ** 2 - 1 - x.sum()

    alone = solve(lambda x: [curved(x)], 1, lambda z: z[2])
    passed_on = solve(lambda x: [curved(x), x[2]], 2, lambda z: z[4])
    assert passed_on.success
    assert passed_on.fun == pytest.approx(-(2**0.5), abs=1e-5)
    assert passed_on.unknown_evaluations <= 1.3 * alone.unknown_evaluations
