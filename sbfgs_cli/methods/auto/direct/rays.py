"""Evidence that a constrained problem is unbounded, for which an interior point is too slow."""

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.divergence import Horizon
from sbfgs_cli.methods.optimality import is_feasible_far_out
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.problem.scaling import Scaling

_NEGLIGIBLE = 1e-3  # of the step's largest entry
_STRIDE, _MAX_STRIDES = 3.0, 100  # a longer one would take exp(x) straight to its overflow


def follow_ray(
    surrogate: Surrogate, start: Point, step: Floats, scaling: Scaling, horizon: Horizon
) -> Point | None:
    """A feasible point that has diverged, along the step or else along its main entries."""
    main = np.where(np.abs(step) / scaling.variables >= _NEGLIGIBLE * scaling.length(step), step, 0)
    found = (_follow(surrogate, start, way, horizon) for way in (step, main))
    return next(filter(None, found), None)


def _follow(surrogate: Surrogate, start: Point, step: Floats, horizon: Horizon) -> Point | None:
    bounds, last = surrogate.problem.bounds, start
    for strides in range(1, _MAX_STRIDES):
        try:
            x = np.clip(start.x + _STRIDE**strides * step, bounds.lower, bounds.upper)
            ahead = surrogate.at(x).point
            if not (ahead.objective < last.objective and is_feasible_far_out(ahead)):
                return None
        except EvaluationError:
            return None
        if horizon.is_passed(ahead.x, ahead.objective):
            return ahead
        last = ahead
    return None
