"""Evidence that a constrained problem is unbounded, for which an interior point is too slow."""

import numpy as np

from sbfgs_cli.arrays import Floats
from sbfgs_cli.errors import EvaluationError
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import is_feasible_at_its_size

_NEGLIGIBLE = 1e-3  # of the step's largest entry
_STRIDE, _MAX_STRIDES = 100.0, 25


def follow_ray(
    surrogate: Surrogate, start: Estimate, step: Floats, floor: float
) -> Estimate | None:
    """A feasible point below the floor, along the step or else along its main entries."""
    main = np.where(np.abs(step) >= _NEGLIGIBLE * np.abs(step).max(initial=0), step, 0)
    return _follow(surrogate, start, step, floor) or _follow(surrogate, start, main, floor)


def _follow(surrogate: Surrogate, start: Estimate, step: Floats, floor: float) -> Estimate | None:
    bounds, last = surrogate.region.bounds, start
    for strides in range(1, _MAX_STRIDES):
        try:
            x = np.clip(start.x + _STRIDE**strides * step, bounds.lower, bounds.upper)
            ahead = surrogate.at(x)
            if not (ahead.value < last.value and is_feasible_at_its_size(ahead.point)):
                return None
        except EvaluationError:
            return None
        if ahead.value < floor:
            return ahead
        last = ahead
    return None
