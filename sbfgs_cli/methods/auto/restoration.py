"""Second opinions, for when the steps from the centre lead nowhere."""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.stand_in import Unexplored
from sbfgs_cli.methods.auto.plateaus import Plateaus
from sbfgs_cli.methods.auto.region import Region
from sbfgs_cli.methods.auto.step import Step, Subproblem
from sbfgs_cli.methods.auto.subproblem.negative_curvature import below_saddle
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate, excesses
from sbfgs_cli.methods.start import nudged
from sbfgs_cli.methods.termination import NEAR, Outcome, Termination
from sbfgs_cli.problem.scaling import Scaling


class Restoration:
    def __init__(
        self, surrogate: Surrogate, subproblem: Subproblem, region: Region, termination: Termination
    ) -> None:
        self._surrogate, self._subproblem = surrogate, subproblem
        self._region, self._termination = region, termination
        self._start = termination.best
        self._escapes, self._descents, self._has_restarted = 0, 0, False
        self._reopenings = 0
        self._stuck: Iterate | None = None  # where the last restart was called for
        self._least: Iterate | None = None  # of the points whose violation no step lowers
        self.plateaus = Plateaus(self._start, termination.scaling)

    def overrule(self, outcome: Outcome, centre: Iterate, step: Step) -> Step | Outcome:
        """A step that puts the outcome to the test, or else the final outcome."""
        termination, self._region.is_waiting = self._termination, False
        if outcome.status.is_success and (escape := self._leave_saddle(centre)):
            return escape
        if outcome.status.is_success and (x := self.plateaus.way_back(outcome)) is not None:
            return self._start_again(x, centre)
        outcome = self.plateaus.final(outcome)
        if outcome.status == Status.STALLED and (retry := self._reopen(centre)):
            return retry
        if outcome.status != Status.NO_PROGRESS or termination.is_feasible(centre, NEAR):
            return outcome
        if step.promise.is_void:
            self._least = min(centre, self._least or centre, key=termination.violation)
        if restart := self._restart(centre):
            return restart
        is_infeasible = self._least and not termination.has_been_feasible
        return termination.infeasible(self._least) if self._least and is_infeasible else outcome

    def _leave_saddle(self, centre: Iterate) -> Step | None:
        termination, self._escapes = self._termination, self._escapes + 1
        if self._escapes > P.ESCAPES:
            return None
        try:
            lower = below_saddle(self._surrogate, centre, termination.scaling, self._region.bounds)
            step = self._subproblem.solve(centre, lower) if lower else None
        except Unexplored:
            return None
        except Stop as stop:
            if stop.status == Status.INTERRUPTED:
                raise
            return None  # a limit does not take away the solution in hand
        least = max(
            NEAR * termination.noise.objective, P.LEAST_ESCAPE * termination.scaling.rows[0]
        )
        return step if step and step.predicted > least else None

    def _reopen(self, centre: Iterate) -> Step | None:
        """A collapsed region, as near a singularity, makes any point look near a solution."""
        least = self._termination.tolerances.loosened(NEAR).step
        if self._reopenings == P.REOPENINGS or self._region.radii.min(initial=least) >= least:
            return None
        self._reopenings += 1
        self._region.restart()
        self._termination.restart()
        try:
            return self._subproblem.solve(centre)
        except Unexplored:
            return None

    def _restart(self, centre: Iterate) -> Step | None:
        """The violation may be stationary without being least, as that of x² = 1 is at 0.

        Or a long step has led onto a plateau, and shorter ones from the start will not.
        """
        termination, before, self._stuck = self._termination, self._stuck, centre
        is_lower = before is None or centre.infeasibility < before.infeasibility
        if termination.has_been_feasible and before is None:
            return self._start_again(termination.best.x, centre)
        if is_lower and not termination.has_been_feasible and self._descents < P.DESCENTS:
            self._descents += 1
            return self._start_again(_downhill(centre, termination.scaling), centre)
        if self._has_restarted:
            return None
        self._has_restarted, bounds = True, centre.conditions.bounds
        termination.scaling.forget(self._start.point)
        return self._start_again(
            nudged(self._start.x, termination.scaling.variables, bounds), centre
        )

    def _start_again(self, x: Floats, centre: Iterate) -> Step:
        self._region.restart()
        self._termination.restart()
        return Step(x, 0 * centre.duals, is_forced=True, is_exploring=True)


def _downhill(centre: Iterate, scaling: Scaling) -> Floats:
    """A long step down the violation's gradient, whose direction tells even on a plateau."""
    point, bounds, scales = centre.point, centre.conditions.bounds, scaling.variables
    signs = np.sign(excesses(point.constraints, bounds))
    gradient = scales * point.adjoints(np.append(0.0, signs / scaling.sizes[1])).gradient
    x = centre.x - P.DOWNHILL * scales * gradient / (np.abs(gradient).max() or 1.0)
    return nudged(np.clip(x, bounds.lower, bounds.upper), scales, bounds)
