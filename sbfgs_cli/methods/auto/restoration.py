"""Second opinions, for when the steps from the centre lead nowhere."""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.stand_in import Unexplored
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
        self._start, self._first_scales = termination.best, termination.scaling.variables
        self._escapes = self._restarts = 0
        self._least: Iterate | None = None  # of the points whose violation no step lowers
        self._on_plateau: Outcome | None = None
        self._peaks = self._influence = 0 * self._start.x
        self._at_peaks = self._start.x
        self.note(self._start)

    def note(self, centre: Iterate) -> None:
        """Remember where each variable mattered most, by the known curvature."""
        if not len(centre.duals) and centre.point.problem.is_costly:
            influence = np.abs(centre.hessian().diagonal()) * self._termination.scaling.variables**2
            self._at_peaks = np.where(influence > self._peaks, centre.x, self._at_peaks)
            self._peaks, self._influence = np.maximum(self._peaks, influence), influence

    def overrule(self, outcome: Outcome, centre: Iterate, step: Step) -> Step | Outcome:
        """A step that puts the outcome to the test, or else the final outcome."""
        termination = self._termination
        if outcome.status.is_success:
            return (
                self._leave_saddle(centre)
                or self._leave_plateau(centre, outcome)
                or self._lowest(outcome)
            )
        if self._on_plateau and outcome.status != Status.UNBOUNDED:
            return self._lowest(outcome)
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

    def _leave_plateau(self, centre: Iterate, outcome: Outcome) -> Step | None:
        """A parameter that has lost its effect, as a rate does far out, is stationary anywhere."""
        is_lost = self._influence < P.PLATEAU * np.minimum(self._peaks, abs(centre.objective))
        if self._on_plateau or not is_lost.any():
            return None
        self._on_plateau = outcome
        return self._start_again(np.where(is_lost, self._at_peaks, centre.x), centre)

    def _lowest(self, outcome: Outcome) -> Outcome:
        plateau = self._on_plateau
        if plateau and plateau.point and outcome.point:
            return outcome if outcome.point.objective < plateau.point.objective else plateau
        return outcome

    def _restart(self, centre: Iterate) -> Step | None:
        """The violation may be stationary without being least, as that of x² = 1 is at 0.

        Or a long step has led onto a plateau, and shorter ones from the start will not.
        """
        termination, bounds = self._termination, centre.conditions.bounds
        places = [
            _downhill(centre, termination.scaling),
            nudged(self._start.x, self._first_scales, bounds),
        ]
        if termination.has_been_feasible:
            places[0] = termination.best.x
        if self._restarts == len(places):
            return None
        x, self._restarts = places[self._restarts], self._restarts + 1
        return self._start_again(x, centre)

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
