"""Telling a jump among samples from curvature and from noise."""

import numpy as np
import pytest

from sbfgs_cli.methods.auto.models.kriging.jumps import find_jump

EACH_SEED = pytest.mark.parametrize("seed", range(10))


def samples(seed):
    points = np.random.default_rng(seed).uniform(-1, 1, (30, 3))
    points[0] = 0
    return points, np.column_stack([np.exp(points @ [0.5, -0.3, 0.2]), (points**2).sum(axis=1)])


@EACH_SEED
def test_it_finds_the_sides_and_the_heights(seed):
    points, values = samples(seed)
    is_beyond = points @ [0.6, 0.8, 0] > 0.3
    jump = find_jump(points, values + np.outer(is_beyond, [20, -30]), is_pooled=False)
    assert np.array_equal(jump.is_beyond, is_beyond)
    assert jump.heights == pytest.approx([20, -30], abs=0.5)


@EACH_SEED
@pytest.mark.parametrize("noise", [0, 0.1])
def test_curvature_and_noise_are_no_jump(seed, noise):
    points, values = samples(seed)
    values += noise * np.random.default_rng(seed).normal(size=values.shape)
    assert find_jump(points, values, is_pooled=False) is None
