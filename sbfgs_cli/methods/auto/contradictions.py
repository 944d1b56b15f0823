"""Trials whose values contradict a box's gradients.

Without this watch, a search with a wrong sign in its gradient often creeps on until a limit.
"""

import math

from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.certificate import witnesses
from sbfgs_cli.methods.noise import NoiseMeter
from sbfgs_cli.methods.optimality import Iterate


class Contradictions:
    def __init__(self, meter: NoiseMeter) -> None:
        self._meter = meter
        self._count = 0  # since the last check

    def note(self, centre: Iterate, trial: Iterate, ratio: float) -> None:
        problem = centre.point.problem
        if ratio < P.GOOD and problem.is_costly and problem.has_gradients:
            secants = witnesses.secants(centre, [trial], math.inf)
            self._count += bool(witnesses.contradiction(centre, secants, centre.rounding))

    def check(self, state: State) -> bool:
        """Whether a gradient is wrong. Two short runs tell that from noise, and from a jump."""
        meter, point = self._meter, state.centre.point
        if self._count < meter.patience or not meter.can_measure(point):
            return False
        self._count = 0
        meter.measure(point, state.scaling.variables)
        return meter.has_wrong_gradient
