"""Levenberg's damping, for steps that the region holds back.

The region is a box, so such a step ends in a corner, and moves even the variables that gain next
to nothing. Those then stray onto plateaus, or where the models know least. Damping slows a sound
model down, so the loop uses it only without gradients, or once a step has been poor.
"""

from dataclasses import replace

import numpy as np

from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.region import Region
from sbfgs_cli.methods.auto.step import Step, Subproblem
from sbfgs_cli.methods.auto.surrogate import Damping, Surrogate
from sbfgs_cli.methods.optimality import Iterate


def damped(
    step: Step, centre: Iterate, surrogate: Surrogate, subproblem: Subproblem, region: Region
) -> Step:
    """Solve again, with a quadratic term that takes a share of the gain from the same step."""
    if not region.has_on_edge(step.x):
        return step
    shares = region.lengths(step.x) / region.radii
    rates = np.where(shares > 0, shares / (step.x - centre.x), 0.0)
    weights = P.DAMPED_SHARE * 2 * step.predicted * rates**2 / (shares @ shares)
    surrogate.damping = Damping(centre.x, weights)
    try:
        shorter = subproblem.solve(centre)
    finally:
        surrogate.damping = None
    is_sound = shorter.predicted > P.LEAST_KEPT * step.predicted
    return replace(shorter, promise=step.promise, edge=step.x) if is_sound else step
