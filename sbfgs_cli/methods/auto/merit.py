"""The one merit function, f + Σ ν |violation|, and the ratio by which it judges a trial."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.noise import Noise
from sbfgs_cli.methods.optimality import Iterate, excesses, violations
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.problem.scaling import Scaling

if TYPE_CHECKING:
    from sbfgs_cli.methods.auto.step import Step


@dataclass(frozen=True, eq=False)
class Merit:
    """It is exact once each penalty ν exceeds its multiplier."""

    penalties: Floats
    scaling: Scaling
    noise: Noise

    def __call__(self, point: Point) -> float:
        return point.objective + self.violation(point)

    def violation(self, point: Point) -> float:
        """Without the noise, which the vast multipliers of dependent constraints would magnify."""
        missed = violations(point.constraints, point.problem.bounds)
        forgiven = self.noise.constraints + P.FORGIVEN * self.scaling.terms
        return float(self.penalties @ np.maximum(missed - forgiven, 0.0))

    def following(self, duals: Floats, decay: float = P.PENALTY_DECAY) -> Merit:
        """The penalties rise with the multipliers at once, and fall with them slowly."""
        objective, rows = self.scaling.sizes
        is_from_values = self.scaling.point.problem.modelled_calls
        floor = P.LEAST_PENALTY_FROM_VALUES if is_from_values else P.LEAST_PENALTY
        if is_from_values:  # all variables may gain at once, as a row's scale has them
            slopes = np.abs(self.scaling.point.objective_adjoints.gradient)
            objective = max(objective, float(slopes @ self.scaling.variables))
        least = np.maximum(decay * self.penalties, floor * objective / rows)
        return replace(self, penalties=np.maximum(P.ABOVE_DUAL * np.abs(duals), least))

    def descending(self, centre: Point, end: Point) -> Merit:
        """With penalties so high that a step that restores feasibility lowers the merit."""
        restored = self.violation(centre) - self.violation(end)
        if not restored > 0:
            return self
        needed = (end.objective - centre.objective) / ((1 - P.FEASIBILITY_SHARE) * restored)
        return replace(self, penalties=self.penalties * max(1.0, needed))

    def judge(self, centre: Iterate, trial: Iterate | None, step: Step) -> tuple[float, float]:
        """The gain, and its ratio to the prediction (Sun and Nocedal 2023, for the noise)."""
        if trial is None:
            return 0.0, -np.inf
        gain = self(centre.point) - self(trial.point)
        noise, predicted = self.noise.objective, step.predicted
        if len(centre.duals):
            # A barrier may leave the prediction a little below 0.
            noise += 2 * max(-predicted, 0.0) + P.FORGIVEN * self.scaling.sizes[0]
        elif centre.point.problem.has_gradients and abs(gain) <= noise:
            gain, noise = -float((centre.gradient + trial.gradient) @ (trial.x - centre.x)) / 2, 0.0
        noise *= P.NOISE_MARGIN
        if step.is_forced:
            return gain, 1.0
        return gain, float(np.nan_to_num(np.float64(gain + noise) / (predicted + noise)))

    def errors(self, trial: Iterate, step: Step) -> Floats | None:
        """Each variable's part in the prediction's error: its step times its gradient's error."""
        point = trial.point
        if step.end is None or not point.problem.has_gradients:
            return None
        missed = np.sign(excesses(point.constraints, point.problem.bounds))
        weights = np.append(1.0, np.where(missed, missed * self.penalties, -trial.duals))
        error = point.adjoints(weights).gradient - step.end.adjoints(weights).gradient
        return np.abs(error * (point.x - self.scaling.x))

    def element_weights(self, iterate: Iterate) -> list[Floats]:
        """What an error in each element costs, with the sign that it has in the objective."""
        point = iterate.point
        own = point.objective_adjoints.elements
        if not len(iterate.duals):
            return own
        rows = np.where(iterate.conditions.violations > 0, self.penalties, np.abs(iterate.duals))
        others = point.adjoints(np.append(0.0, rows)).elements
        return [
            np.where(a < 0, -1, 1) * (np.abs(a) + np.abs(b))
            for a, b in zip(own, others, strict=True)
        ]
