"""The true functions as POUNCE takes them. Where algebra is marked, secant models give its Hessian.

That is the partitioned quasi-Newton method of Griewank and Toint (1982).
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.declared import Declared
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto.subproblem.pounce import Start
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.problem import Point


class Observer(Protocol):
    iterate: Iterate  # the latest

    @property
    def is_done(self) -> bool: ...

    def visit(self, point: Point, duals: Floats) -> None: ...


class TrueFunctions:
    """POUNCE relaxes the bounds a little. Beyond them it gets the tangents, and nothing is run."""

    def __init__(self, progress: Progress, surrogate: Surrogate, observer: Observer) -> None:
        self._progress, self._surrogate, self._observer = progress, surrogate, observer
        self._latest, self.bounds = observer.iterate.point, progress.problem.bounds
        self._jacobians = Declared(self._jacobian_of(self._latest), lower_only=False)

    @property
    def start(self) -> Start:
        here = self._observer.iterate
        return Start(here.x, here.duals, here.gradient)

    @property
    def is_done(self) -> bool:
        return self._observer.is_done

    @property
    def jacobian_entries(self) -> tuple[Ints, Ints]:
        return self._jacobians.coordinates

    def objective(self, x: Floats) -> float:
        point, slopes = self.at(x), self._observer.iterate.point.objective_adjoints.gradient
        return point.objective + float(slopes @ (x - point.x))

    def gradient(self, x: Floats) -> Floats:
        return self.at(x).objective_adjoints.gradient

    def constraints(self, x: Floats) -> Floats:
        point, slopes = self.at(x), self._observer.iterate.point.jacobian()
        beyond = x - point.x
        return point.constraints + slopes.dot(beyond)[1:] if beyond.any() else point.constraints

    def jacobian(self, x: Floats) -> Floats:
        return self._jacobians.entries(self._jacobian_of(self.at(x)))

    def curvature(self, x: Floats) -> Curvature:
        return self._surrogate.hessian_at_centre(
            self.at(x), self._observer.iterate.adjoints.weights
        )

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Curvature:
        """Asked for once at each iterate: the only sight that we get of its multipliers."""
        point = self.at(x)
        if not self.is_done:
            self._observer.visit(point, -multipliers / weight if weight > 0 else 0 * multipliers)
        if self.is_done:
            raise EvaluationError("without a Hessian, POUNCE stops before its next step")
        return self._surrogate.hessian_at_centre(point, np.append(weight, multipliers))

    def at(self, x: Floats) -> Point:
        x = np.clip(x, self.bounds.lower, self.bounds.upper)
        if not np.array_equal(x, self._latest.x):
            if not np.isfinite(x).all():
                raise EvaluationError("the step overflows")
            source = self._surrogate.at if self._surrogate.is_exact else self._progress.evaluate
            self._latest = source(x).point
        return self._latest

    def _jacobian_of(self, point: Point) -> Sparse:
        return self._surrogate.constraint_rows @ point.jacobian()
