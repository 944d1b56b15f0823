"""A second opinion on feasibility: Newton's method on the squared violations, at any scale."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.methods.auto.descent import Descent
from sbfgs_cli.methods.auto.merit import gross_pull, weighted_normals
from sbfgs_cli.methods.auto.plateaus import is_stranded
from sbfgs_cli.methods.optimality import Iterate, are_binding, excesses
from sbfgs_cli.methods.progress import Progress

_MAX_STEPS = 60
_NO_GAIN = 1e-9  # of the squared violations
_CANCELLED = 1e-6  # of the constraints' pulls


def restore(progress: Progress, starts: Sequence[Iterate]) -> None:
    """Seek a feasible point from each start. If there is only a clear local minimum, end there."""
    minima = []
    for start in dict.fromkeys(starts):
        if not progress.has_been_feasible and (least := _least_violation(progress, start)):
            minima.append(least)
    if minima:
        progress.check_feasible(min(minima, key=lambda least: least.infeasibility))


def _least_violation(progress: Progress, start: Iterate) -> Iterate | None:
    problem, tol = progress.problem, progress.settings.tol
    spot = _Violation(start)

    def evaluate(x: Floats) -> _Violation:
        trial = progress.evaluate(x)
        if is_stranded(spot.iterate.point, trial.point, expected=spot.iterate.point):
            raise EvaluationError("a constraint has lost its slope")
        return _Violation(trial)

    descent = Descent(evaluate, problem.bounds)
    for _ in range(_MAX_STEPS):
        if spot.iterate.infeasibility <= tol:
            break
        before, spot = spot.value, descent.step(spot) or spot
        if spot.value < (1 - _NO_GAIN) * before:
            continue
        direction = descent.downward_curvature(spot, tol)
        if direction is None or not (lower := descent.slide(spot, direction)):
            return spot.iterate if descent.optimality(spot) <= _CANCELLED * spot.pull else None
        spot = lower
    return None


def check_bounded_and_feasible(progress: Progress, far: Iterate, start: Iterate) -> None:
    """Far out, rounding hides any violation, so a feasible point has to be found nearer by."""
    if progress.has_diverged(far.x, far.objective) and not progress.has_been_feasible:
        restore(progress, [start])
    progress.check_bounded(far)


class _Violation:
    """Half the sum of the squared violations, at one point."""

    def __init__(self, iterate: Iterate) -> None:
        self.iterate, self.x, self._point = iterate, iterate.x, iterate.point
        values, bounds = self._point.constraints, self._point.problem.bounds
        self._excess = excesses(values, bounds)
        self._adjoints = self._point.adjoints(np.append(0.0, self._excess))
        self.value = float(self._excess @ self._excess) / 2
        self.size = self.value + float(np.abs(self._excess) @ np.abs(values))
        self.gradient: Floats = self._adjoints.gradient

    @property
    def pull(self) -> float:
        return gross_pull(self._point, self._excess)

    def hessian(self) -> Curvature:
        binding = are_binding(self._excess, self._point.problem.bounds)
        normals = weighted_normals(self._point, binding.astype(float))
        return total([self._point.hessian(self._adjoints), normals])
