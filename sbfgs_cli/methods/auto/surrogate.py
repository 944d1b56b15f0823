"""The problem with its exact algebra, and a model in place of each element."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.options import Options
from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.linalg.sparse import Sparse, diagonal
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.regularisation import Regularisation
from sbfgs_cli.methods.auto.models.stand_in import StandIn
from sbfgs_cli.methods.optimality import Iterate, assess, norm
from sbfgs_cli.methods.termination import Noise
from sbfgs_cli.problem.problem import Adjoints, Point
from sbfgs_cli.problem.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Damping:
    """Adds Σ weight (x - centre)² / 2 to the regularisation."""

    centre: Floats
    weights: Floats


class Surrogate:
    def __init__(
        self, start: Point, weights: Sequence[Floats], scaling: Scaling, options: Options
    ) -> None:
        """`weights` say how much each stage's elements matter."""
        self.problem = start.problem
        self.stand_ins = [StandIn(i, start, own, scaling, options) for i, own in enumerate(weights)]
        self.parts = [part for stand_in in self.stand_ins for part in stand_in.parts]
        self.is_exact = not self.stand_ins  # it is the problem itself
        m = self.problem.n_constraints
        self.constraint_rows = Sparse.selection(np.arange(1, m + 1), m + 1)
        self.damping: Damping | None = None
        self.has_learnt, self.latest_seconds = False, 0.0

    def at(self, x: Floats) -> Estimate:
        budget = self.problem.budget
        began = budget.seconds
        if self.is_exact:
            budget.begin_point(is_costly=False)
        budget.checkpoint()
        estimate = Estimate(self, self.problem.at(x, self.stand_ins))
        self.latest_seconds = budget.seconds - began
        return estimate

    def at_centre(self, centre: Iterate) -> Estimate:
        return Estimate(self, centre.point) if self.is_exact else self.at(centre.x)

    def completed(self, centre: Iterate) -> Iterate:
        """The centre, with the models' gradients where the boxes give none."""
        if self.problem.has_gradients:
            return centre
        return assess(self.problem.at(centre.x, self.stand_ins), centre.duals)

    def noise_at(self, centre: Iterate) -> Noise:
        """The noise of a difference between two points. The elements' errors are independent."""
        rounding, levels = Noise.of_rounding(centre), [2 * own.noise for own in self.stand_ins]
        if not any(own.any() for own in levels):
            return rounding
        errors = np.concatenate(
            [w * own for w, own in zip(centre.adjoints.elements, levels, strict=True)]
        )
        rows = centre.point.constraint_errors(levels) if len(centre.duals) else 0.0
        return Noise(rounding.objective + norm(errors), rounding.constraints + rows)

    def learn(
        self, trial: Point, weights: Sequence[Floats], predicted: float, ratio: float
    ) -> None:
        moves, is_telling = ratio > P.ACCEPTED, ratio > -P.MISLEADING
        self.has_learnt |= is_telling
        for stand_in, own in zip(self.stand_ins, weights, strict=True):
            stand_in.learn(trial, own, moves, is_telling)
        regularised = [part.regularisation for part in self.parts if part.regularisation]
        if moves:
            for regularisation in regularised:
                regularisation.follow_errors()
        else:
            Regularisation.tighten(regularised, abs(predicted))


class Estimate:
    """The surrogate at one point. Its value is the objective plus the regularisation."""

    def __init__(self, surrogate: Surrogate, point: Point) -> None:
        self.point, self.x, self._stand_ins = point, point.x, surrogate.stand_ins
        pairs = zip(self._stand_ins, point.stages_at, strict=True)
        self._steps = [own.step_to(at.coordinates.values, at.active) for own, at in pairs]
        terms = [own.regularisation(s) for own, s in zip(self._stand_ins, self._steps, strict=True)]
        self.regularisation = sum(value for value, _ in terms) + 0.0
        self._seeds = [gradient for _, gradient in terms]
        self._damping = damping = surrogate.damping
        if damping:
            self.regularisation += float(damping.weights @ (self.x - damping.centre) ** 2) / 2
        self.value = point.objective + self.regularisation

    @property
    def gradient(self) -> Floats:
        return self._adjoints.gradient

    @cached_property
    def size(self) -> float:
        return self.point.size(self._adjoints)

    def adjoints(self, weights: Floats) -> Adjoints:
        """Of a weighted sum of the rows."""
        found = self.point.adjoints(weights, [weights[0] * seeds for seeds in self._seeds])
        if not (damping := self._damping):
            return found
        added = weights[0] * damping.weights * (self.x - damping.centre)
        return replace(found, gradient=found.gradient + added)

    def hessian(self, adjoints: Adjoints | None = None) -> Curvature:
        adjoints = adjoints or self._adjoints
        stages = zip(self._stand_ins, self._steps, adjoints.elements, strict=True)
        added = [own.curvature(step, weights, adjoints.weights[0]) for own, step, weights in stages]
        found = self.point.hessian(adjoints, added)
        if self._damping:
            return total([found, Curvature(diagonal(adjoints.weights[0] * self._damping.weights))])
        return found

    @cached_property
    def _adjoints(self) -> Adjoints:
        if not self.regularisation:
            return self.point.objective_adjoints
        return self.adjoints(np.append(1.0, np.zeros(len(self.point.constraints))))
