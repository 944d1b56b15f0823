"""Steps within bounds and linear constraints, against a general solver."""

import numpy as np
import pytest
from scipy import optimize

from sbfgs_cli.linalg.room import Room
from sbfgs_cli.linalg.sparse import Sparse


def random_room(seed):
    random = np.random.default_rng(seed)
    lower, upper = -random.uniform(0, 1, 7), random.uniform(0, 1, 7)
    matrix = Sparse.from_dense(random.normal(size=(3, 4)))
    return Room.of(matrix, (lower[:4], lower[4:]), (upper[:4], upper[4:])), random


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_step(seed):
    room, random = random_room(seed)
    step, scales = 2 * random.normal(size=4), random.uniform(0.3, 3, 4)
    inside = optimize.LinearConstraint(room.rows.to_dense(), room.lower, room.upper)
    peer = optimize.minimize(
        lambda d: (((d - step) / scales) ** 2).sum(), 0 * step, constraints=inside, tol=1e-13
    )
    assert room.nearest(step, scales) == pytest.approx(peer.x, abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_a_reach_ends_on_the_boundary(seed):
    room, random = random_room(seed)
    values = room.rows.dot(room.reach(way := random.normal(size=4)) * way)
    assert np.minimum(values - room.lower, room.upper - values).min() == pytest.approx(0, abs=1e-14)
    reaches = [[room.reach(sign * axis) for axis in np.eye(4)] for sign in (-1, 1)]
    assert np.array(room.along_axes()) == pytest.approx(np.array(reaches))


def test_rows_that_contradict_the_bounds_leave_no_step():
    ones = np.ones(2)
    room = Room.of(Sparse.from_dense(ones[None]), (-ones, np.array([3.0])), (ones, np.array([4.0])))
    assert room.nearest(0 * ones, ones) is None
