"""Levenberg's damping, for steps that the region holds back.

The region is a box, so such a step ends in a corner, and moves even the variables that gain next
to nothing. Those then stray onto plateaus, or where the models know least. Damping slows a sound
model down, so it is used only without gradients, or once a step has been poor.
"""

from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import diagonal
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.step import Step
from sbfgs_cli.methods.auto.surrogate import Surrogate


@dataclass(frozen=True, eq=False)
class Damping:
    """Σ weight (x - centre)² / 2."""

    centre: Floats
    weights: Floats

    def at(self, x: Floats) -> tuple[float, Floats]:
        return float(self.weights @ (x - self.centre) ** 2) / 2, self.weights * (x - self.centre)

    def curvature(self, x: Floats, weight: float) -> Curvature:
        return Curvature(diagonal(weight * self.weights))


def damped(surrogate: Surrogate, step: Step) -> Step:
    """Solve again, with a quadratic term that takes a share of the gain from the same step."""
    state = step.state
    centre, region = state.centre, state.region
    is_doubted = region.has_shrunk or surrogate.problem.modelled_calls
    is_clear = step.predicted > P.NEAR_NOISE * state.noise.objective
    if not (surrogate.is_kriged and is_doubted and is_clear and region.has_on_edge(step.x)):
        return step
    shares = region.lengths(step.x) / region.radii
    rates = np.where(shares > 0, shares / (step.x - centre.x), 0.0)
    weights = P.DAMPED_SHARE * 2 * step.predicted * rates**2 / (shares @ shares)
    shorter = state.subproblem.solve(surrogate.plus(Damping(centre.x, weights)), state)
    is_sound = shorter.predicted > P.LEAST_KEPT * step.predicted
    return replace(shorter, promise=step.promise, undamped=step.x) if is_sound else step
