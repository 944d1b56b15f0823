"""Parameters of a fit that have lost their effect: alone, as a rate does far out, or together.

Such a parameter is stationary anywhere, so the first-order conditions prove nothing.
"""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.certificate.criteria import CLEARLY
from sbfgs_cli.methods.optimality import EPSILON, Iterate
from sbfgs_cli.methods.outcome import Outcome
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.trials import FEW_VARIABLES
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.problem.scaling import Scaling


class Plateaus:
    def __init__(self, start: Iterate, scaling: Scaling, progress: Progress) -> None:
        self._progress, self._start = progress, start
        self._peaks, self._at_peaks = 0 * start.x, start.x
        self._first: Outcome | None = None  # that ended on a plateau
        self.note(start, scaling)
        # A model of values alone ascribes some effect even to an input that has none.
        self._counts = (self._peaks > 0) | start.point.problem.has_gradients

    def note(self, centre: Iterate, scaling: Scaling) -> None:
        """Remember where each variable mattered most."""
        self._scaling = scaling
        if not centre.point.problem.is_costly:
            return
        effects = self._effects(centre.point)[0]
        self._at_peaks = np.where(effects > self._peaks, centre.x, self._at_peaks)
        self._peaks = np.maximum(self._peaks, effects)

    def way_back(self, success: Outcome) -> Floats | None:
        """A point from which to try once more, if the success rests on a plateau."""
        if self._first or not (end := success.point):
            return None
        is_lost = self._lost(end)
        x = np.where(is_lost, self._at_peaks, end.x) if is_lost.any() else self._unmerged(end)
        if np.array_equal(x, end.x):
            return None
        self._first = success
        return x

    def final(self, outcome: Outcome) -> Outcome:
        """The second try counts only if it is clearly lower. A plateau is no success."""
        first, point = self._first, outcome.point
        if not (first and first.point and first.proof and point):
            return outcome
        if point.objective > first.point.objective - CLEARLY * first.proof.evidence.allowed_gain:
            outcome, point = first, first.point
        if not (outcome.status.is_success and len(lost := np.flatnonzero(self._lost(point)))):
            return outcome
        name = point.point.problem.names.variable(int(lost[0]))
        return Outcome(Status.NO_PROGRESS, point, f"{name} has lost its effect on the results")

    def _lost(self, iterate: Iterate) -> Bools:
        """A variable at a bound may switch another off, as an amplitude of 0 does its rate."""
        effects, size = self._effects(iterate.point)
        if (iterate.conditions.gaps == 0).any():
            return np.zeros(len(effects), bool)
        is_lost = self._counts & (effects < P.PLATEAU * np.minimum(self._peaks, size))
        is_lost[is_lost] = [
            not self._is_in_a_hollow(iterate, j) for j in np.flatnonzero(is_lost).tolist()
        ]
        return is_lost

    def _unmerged(self, end: Iterate) -> Floats:
        """The end, moved back to the start in the directions that the Jacobian has lost since.

        Two terms that have merged, as exponentials with one rate do, fit no better than one. That
        is a local minimum, but seldom the least. Without this, 6 of 120 starts around NIST's first
        for Lanczos's sums end so. It parts five of those.
        """
        effects, size = self._effects(end.point)
        free, conditions = np.flatnonzero(effects > P.PLATEAU * size), end.conditions
        if not (size and len(free)) or len(end.x) > FEW_VARIABLES or (conditions.gaps == 0).any():
            return end.x
        scales, x = self._scaling.variables_at(end.x)[free], end.x.copy()
        before, _ = _principal_axes(self._start, free, scales)
        after, axes = _principal_axes(end, free, scales)
        lost = axes[:, np.abs(after) + EPSILON * after[-1] < P.PLATEAU * np.minimum(before, size)]
        x[free] += scales * (lost @ lost.T @ ((self._start.x - x)[free] / scales))
        return np.clip(x, conditions.bounds.lower, conditions.bounds.upper)

    def _is_in_a_hollow(self, iterate: Iterate, variable: int) -> bool:
        """One that enters squared has no effect at 0, but the objective rises on both sides."""
        bounds, step = iterate.conditions.bounds, 0 * iterate.x
        step[variable] = P.RESTART_RADIUS * self._scaling.variables[variable]
        sides = (np.clip(iterate.x + way, bounds.lower, bounds.upper) for way in (step, -step))
        least = iterate.objective + P.PLATEAU * abs(iterate.objective)
        try:
            return all(self._progress.probe(x).objective > least for x in sides)
        except EvaluationError:
            return False

    def _effects(self, point: Point) -> tuple[Floats, float]:
        """Of the residuals: squared changes over a scale, and size."""
        effects, size = np.zeros(len(point.inputs)), 0.0
        for stage, at in zip(point.problem.stages, point.stages_at, strict=True):
            if not stage.kriged_calls or len(point.constraints):
                continue
            is_fit = np.zeros(len(stage.sizes), bool)
            for call in stage.kriged_calls:
                is_fit[call.elements] = call.is_fit
            jacobian = at.coordinates.jacobian()
            squares = is_fit[stage.owner] * at.sample.gradients**2
            effects += jacobian.power(2).transposed_dot(squares)
            size += float(is_fit @ at.sample.values**2)
        return effects[: len(point.x)] * self._scaling.variables_at(point.x) ** 2, size


def _principal_axes(iterate: Iterate, free: Ints, scales: Floats) -> tuple[Floats, Floats]:
    """Of the known Hessian, which for a fit is Gauss and Newton's; the flattest comes first."""
    hessian = iterate.hessian().to_dense()[np.ix_(free, free)]
    return np.linalg.eigh(hessian * np.outer(scales, scales))
