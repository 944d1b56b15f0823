"""A Newton step that settles all its bounds at once, by a primal-dual interior-point method.

Projected steps free a variable only after its neighbours have moved. On a fine grid with an
obstacle, that takes a step for each grid point that has to leave it.
"""

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.systems import System

_MAX_ROUNDS = 60
_CENTRING, _TO_BOUNDARY, _PUSH = 0.1, 0.99, 1e-2
_CONVERGED = 1e-16  # of the first complementarity
_SIDES = np.array([[1.0], [-1.0]])  # the rows of gaps and multipliers: lower, upper


def interior_step(
    system: System, gradient: Floats, below: Floats, above: Floats, scales: Floats
) -> Floats:
    """Minimises the quadratic over below <= step <= above. Raises `Indefinite` if not convex."""
    fixed, limits = below == above, np.array([below, above])
    bounded = np.isfinite(limits) & ~fixed
    push = _PUSH * np.minimum(scales, above - below)
    step = np.clip(0, below + push, above - push)
    gaps = np.where(bounded, _SIDES * (step - limits), 1.0)
    duals = bounded * np.abs((gradient + system.dot(step)) * scales).max() / scales
    first = (gaps * duals).sum()
    for _ in range(_MAX_ROUNDS):
        if not (complementarity := (gaps * duals).sum()) > _CONVERGED * first:
            break
        pushes = _CENTRING * complementarity / bounded.sum() * bounded / gaps
        stiffness = duals / gaps
        residual = gradient + system.dot(step) - (_SIDES * pushes).sum(axis=0)
        move = system.factor(stiffness.sum(axis=0), fixed)(-residual)
        widening = _SIDES * move * bounded
        rise = pushes - duals - stiffness * widening
        length = _longest(gaps, widening)
        step, gaps = step + length * move, gaps + length * widening
        duals = duals + _longest(duals, rise) * rise
    at_lower, at_upper = duals > gaps * np.abs(system.diagonal)
    return np.where(at_lower, below, np.where(at_upper, above, step))


def _longest(values: Floats, change: Floats) -> float:
    """The step length, up to 1, that keeps the values positive."""
    falls = change < 0
    return float((-_TO_BOUNDARY * values[falls] / change[falls]).min(initial=1.0))
