"""Differences along directions that move many inputs at once."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.differences.differencer import Differencer
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.evaluation import Evaluation, Evaluator
from sbfgs_cli.linalg.sparse import Sparse

_NEAR_A_BOUND = 0.25  # of a move; it leaves room for the long steps that noise calls for


def random_directions(
    differencer: Differencer, inputs: Floats, scales: Floats, count: int
) -> Floats:
    """A column for each. It moves every free input by about its scale, and off a near bound."""
    random, shape = np.random.default_rng(0), (count, len(inputs))
    above, below = differencer.upper - inputs, inputs - differencer.lower
    sizes = np.minimum(np.where(scales > 0, scales, 1.0), above + below)
    signs = np.where(
        np.minimum(above, below) < _NEAR_A_BOUND * sizes,
        np.where(above >= below, 1.0, -1.0),
        random.choice([-1.0, 1.0], shape),
    )
    ways = signs * sizes * random.uniform(0.5, 1, shape)
    if differencer.fence:
        ways = np.array([differencer.within(inputs, _NEAR_A_BOUND * way) for way in ways])
    return ways.T


def along(differencer: Differencer, inputs: Floats, directions: Floats) -> Differencer:
    """One whose inputs are the distances from this point along each direction.

    It shares the noise that the other has measured.
    """
    lower, upper = differencer.lower, differencer.upper
    with np.errstate(all="ignore"):
        ends = np.array([(bound - inputs)[:, None] / directions for bound in (lower, upper)])
    moves = directions != 0

    def restricted(function: Evaluator) -> Evaluator:
        return _Restricted(function, inputs, Sparse.from_dense(directions), lower, upper)

    return replace(
        differencer,
        arguments=restricted(differencer.arguments),
        guards=differencer.guards and restricted(differencer.guards),
        lower=ends.min(axis=0).max(axis=0, where=moves, initial=-np.inf),
        upper=ends.max(axis=0).min(axis=0, where=moves, initial=np.inf),
        fence=differencer.fence
        and differencer.fence.through(inputs, Sparse.from_dense(directions)),
        visited=deque(maxlen=0),
        _factors={},
    )


@dataclass(frozen=True, eq=False)
class _Restricted:
    """A function of the inputs, as one of the distances along some directions."""

    function: Evaluator
    origin: Floats
    directions: Sparse
    lower: Floats  # of the inputs, which rounding must not cross
    upper: Floats

    def at(self, inputs: Floats) -> Evaluation:
        moved = np.clip(self.origin + self.directions.dot(inputs), self.lower, self.upper)
        return _RestrictedEvaluation(self.function.at(moved), self.directions)


@dataclass(frozen=True, eq=False)
class _RestrictedEvaluation:
    whole: Evaluation
    directions: Sparse

    @property
    def values(self) -> Floats:
        return self.whole.values

    def gradient(self, weights: Floats) -> Floats:
        return self.directions.transposed_dot(self.whole.gradient(weights))

    def jacobian(self) -> Sparse:
        return self.whole.jacobian() @ self.directions

    def hessian(self, weights: Floats) -> Curvature:
        return self.whole.hessian(weights).through(self.directions)
