"""The problem with its exact algebra, and a model in place of each element."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Protocol

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature, total
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.regularisation import Regularisation
from sbfgs_cli.methods.auto.models.stand_in import StandIn
from sbfgs_cli.methods.optimality import Iterate, assess, norm
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.problem import Adjoints, Point
from sbfgs_cli.problem.scaling import Scaling


class Term(Protocol):
    """A function of the variables that is added to the regularisation. It is 0 at the centre."""

    def at(self, x: Floats) -> tuple[float, Floats]:
        """Its value and its gradient."""

    def curvature(self, x: Floats, weight: float) -> Curvature: ...


class Surrogate:
    def __init__(
        self, start: Point, weights: Sequence[Floats], scaling: Scaling, progress: Progress
    ) -> None:
        """`weights` say how much each stage's elements matter."""
        self.problem = start.problem
        self.stand_ins = [StandIn(i, start, w, scaling, progress) for i, w in enumerate(weights)]
        self.parts = [part for stand_in in self.stand_ins for part in stand_in.parts]
        self.is_exact = not self.stand_ins  # it is the problem itself
        self.is_kriged = not all(part.regularisation for part in self.parts)
        m = self.problem.n_constraints
        self.constraint_rows = Sparse.selection(np.arange(1, m + 1), m + 1)
        self.terms: tuple[Term, ...] = ()
        self.has_learnt = False

    def plus(self, term: Term) -> Surrogate:
        other = copy(self)
        other.terms = (*self.terms, term)
        return other

    def drawn(self, random: np.random.Generator) -> Surrogate:
        """With errors from the posterior in the gradients that are modelled from values."""
        other = copy(self)
        other.stand_ins = [stand_in.drawn(random) for stand_in in self.stand_ins]
        return other

    def smoothed(self) -> Surrogate:
        """With the regression's values at the centre, in place of those that were observed."""
        other = copy(self)
        other.stand_ins = [stand_in.smoothed() for stand_in in self.stand_ins]
        return other

    def at(self, x: Floats) -> Estimate:
        budget = self.problem.budget
        began = budget.seconds
        if self.is_exact:
            budget.begin_point(is_costly=False)
        budget.checkpoint()
        point = self.problem.at(x, self.stand_ins)
        return Estimate(self, point, budget.seconds - began)

    def at_centre(self, centre: Iterate) -> Estimate:
        return Estimate(self, centre.point) if self.is_exact else self.at(centre.x)

    def completed(self, centre: Iterate) -> Iterate:
        """The centre, with the models' gradients where the boxes give none."""
        if not self.problem.modelled_calls:
            return centre
        modelled = self.problem.at(centre.x, self.stand_ins).stages_at
        point = centre.point.with_gradients([at.sample.gradients for at in modelled])
        return assess(point, centre.duals)

    def hessian_at_centre(self, centre: Point, weights: Floats) -> Curvature:
        """Of a weighted sum of the rows, without the regularisation."""
        adjoints = centre.adjoints(weights)
        stages = zip(self.stand_ins, adjoints.coordinates, adjoints.elements, strict=True)
        return centre.hessian(adjoints, [own.curvature(0 * z, w, 0.0) for own, z, w in stages])

    def hessian(self, centre: Iterate) -> Curvature:
        """Of the Lagrangian."""
        estimate = self.at_centre(centre)
        return estimate.hessian(estimate.adjoints(centre.adjoints.weights))

    def curvatures(self, centre: Iterate) -> Floats:
        return np.nan_to_num(np.abs(self.hessian(centre).diagonal()))

    @property
    def noise(self) -> list[Floats]:
        """The error of each stage's elements."""
        return [stand_in.noise for stand_in in self.stand_ins]

    @property
    def beyond_jumps(self) -> set[bytes]:
        """The arguments of the calls that lie on the other side of a jump."""
        return {key for part in self.parts if part.kriging for key in part.kriging.beyond_jump}

    def fitted_noise(self, centre: Iterate) -> float:
        """In the Lagrangian, as the likelihood has it."""
        pairs = zip(centre.adjoints.elements, self.stand_ins, strict=True)
        return norm(np.concatenate([weights * own.fitted_noise for weights, own in pairs]))

    def refit(self, centre: Point, scaling: Scaling, measured: Sequence[Floats]) -> None:
        """To the runs that were no trials, and to the noise that was `measured`."""
        for stand_in, levels in zip(self.stand_ins, measured, strict=True):
            stand_in.refit(centre, scaling, levels)

    def learn(
        self,
        trial: Point,
        weights: Sequence[Floats],
        scaling: Scaling,
        measured: Sequence[Floats],
        predicted: float,
        ratio: float,
    ) -> None:
        moves, is_telling = ratio > P.ACCEPTED, ratio > -P.MISLEADING
        self.has_learnt |= is_telling
        scales = scaling.of_coordinates(trial, trial.x if moves else scaling.x)
        for stand_in, *own in zip(self.stand_ins, weights, scales, measured, strict=True):
            stand_in.learn(trial, *own, moves=moves, is_telling=is_telling)
        regularised = [part.regularisation for part in self.parts if part.regularisation]
        if moves:
            for regularisation in regularised:
                regularisation.follow_errors()
        else:
            Regularisation.tighten(regularised, abs(predicted))


class Estimate:
    """The surrogate at one point. Its value is the objective plus the regularisation."""

    def __init__(self, surrogate: Surrogate, point: Point, seconds: float = 0.0) -> None:
        self.point, self.x, self._stand_ins = point, point.x, surrogate.stand_ins
        self.seconds = seconds  # that it took to evaluate
        pairs = zip(self._stand_ins, point.stages_at, strict=True)
        self._steps = [own.step_to(at.coordinates.values, at.active) for own, at in pairs]
        terms = [own.regularisation(s) for own, s in zip(self._stand_ins, self._steps, strict=True)]
        self.regularisation = sum(value for value, _ in terms) + 0.0
        self._seeds = [gradient for _, gradient in terms]
        self._terms, added = surrogate.terms, [term.at(self.x) for term in surrogate.terms]
        self._slopes = [gradient for _, gradient in added]
        self.regularisation += sum(value for value, _ in added)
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
        if not self._terms:
            return found
        return replace(found, gradient=found.gradient + weights[0] * sum(self._slopes))

    def hessian(self, adjoints: Adjoints | None = None) -> Curvature:
        adjoints = adjoints or self._adjoints
        stages = zip(self._stand_ins, self._steps, adjoints.elements, strict=True)
        added = [own.curvature(step, weights, adjoints.weights[0]) for own, step, weights in stages]
        found = self.point.hessian(adjoints, added)
        terms = [term.curvature(self.x, adjoints.weights[0]) for term in self._terms]
        return total([found, *terms]) if terms else found

    @cached_property
    def _adjoints(self) -> Adjoints:
        if not self.regularisation:
            return self.point.objective_adjoints
        return self.adjoints(np.append(1.0, np.zeros(len(self.point.constraints))))
