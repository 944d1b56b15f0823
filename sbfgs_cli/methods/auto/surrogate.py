"""The problem with its exact algebra, a model for each element, and a price on trusting those.

The price is Σ σ|s|³/3 over the elements, where s is the step in an element's own coordinates. It
plays the part of a trust region, but leaves alone what the known part can do without them.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto.region import Region
from sbfgs_cli.methods.auto.stage_model import StageModel
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.problem.problem import Adjoints, Point

_CAUTION = 0.3  # the share of a step's error that is expected again, after learning from it
_FASTEST_FALL = 0.02  # of a price, in one step
# After a rejection, the price of the same step is at least this share of its predicted gain, and
# at most this multiple of it: the next is then roughly a tenth as long or more.
_LEAST_PRICE, _MOST_PRICE = 0.2, 30.0
_MISLEADING = 1e3  # a loss this many times the predicted gain


class Surrogate:
    def __init__(self, start: Iterate, weights: Sequence[Floats], memory: int | None) -> None:
        """`weights` say how much each stage's elements matter."""
        self.problem = problem = start.point.problem
        stages = zip(problem.stages, start.point.readings, weights, strict=True)
        self.models = [StageModel(*stage, memory, problem.n_constraints > 0) for stage in stages]
        self.objective_row = np.append(1.0, np.zeros(problem.n_constraints))
        m = problem.n_constraints
        self.constraint_rows = Sparse.selection(np.arange(1, m + 1), m + 1)
        self.has_secants, self.latest_seconds = False, 0.0
        self.region = Region(problem, start.x)

    def at(self, x: Floats) -> Estimate:
        """Raises `EvaluationError` unless there is both a value and a gradient."""
        began = self.problem.budget.seconds
        estimate = self.glance_at(x)
        _ = estimate.gradient
        self.latest_seconds = self.problem.budget.seconds - began
        return estimate

    def glance_at(self, x: Floats) -> Estimate:
        """The same, but the gradient waits until it is needed."""
        if self.models:
            self.problem.budget.checkpoint()
        else:  # the surrogate is the problem itself
            self.problem.budget.begin_point(is_costly=False)
        return Estimate(self, self.problem.at(x, self.models))

    def accept(self, trial: Point, weights: Sequence[Floats]) -> None:
        """Move the centre to the trial. Each price follows its own element's error."""
        self.region.move_to(trial.x)
        for model, (cubes, costs) in zip(
            self.models, self._learn(trial, weights, True, True), strict=True
        ):
            fitted = np.maximum(_FASTEST_FALL * model.prices, _CAUTION * costs / cubes)
            model.prices = np.where(cubes > 0, fitted, model.prices)

    def reject(
        self, trial: Point, weights: Sequence[Floats], predicted: float, gain: float
    ) -> None:
        """Raise the prices, most of all for the elements that were wrong."""
        lessons = self._learn(trial, weights, False, gain > -_MISLEADING * predicted)
        self.region.note_rejection(trial.x)
        raised, before, after = [], 0.0, 0.0
        for model, (cubes, costs) in zip(self.models, lessons, strict=True):
            raised.append(np.fmax(model.prices, np.where(cubes > 0, costs / cubes, 0)))
            before, after = before + float(model.prices @ cubes), after + float(raised[-1] @ cubes)
        wanted = min(max(after, _LEAST_PRICE * predicted), _MOST_PRICE * predicted)
        scale = max(wanted, 2 * before) / after if 0 < after < np.inf else 4.0
        for model, prices in zip(self.models, raised, strict=True):
            model.prices = np.minimum(np.maximum(model.prices, scale * prices), 1e300)

    def _learn(
        self, trial: Point, weights: Sequence[Floats], moves: bool, is_telling: bool
    ) -> list[tuple[Floats, Floats]]:
        """For each stage, its elements' |s|³/3, and what their errors cost."""
        self.has_secants |= is_telling
        lessons = []
        for model, reading, weight in zip(self.models, trial.readings, weights, strict=True):
            misfit = model.learn(reading, trial.inputs, weight, moves, is_telling)
            costs = np.nan_to_num(weight * misfit.errors)
            # Errors that cancel do no harm, and pricing them would only slow the steps.
            costs = np.abs(costs) * (abs(costs.sum()) / (np.abs(costs).sum() or 1.0))
            lessons.append((misfit.lengths**3 / 3, costs))
        return lessons


class Estimate:
    """The surrogate at one point."""

    def __init__(self, surrogate: Surrogate, point: Point) -> None:
        self.point, self.x, self._models = point, point.x, surrogate.models
        self.price = 0.0
        self._steps, self._seeds = [], []
        for model, reading in zip(self._models, point.readings, strict=True):
            s = model.step_to(reading.coordinates.values, reading.active)
            price, slopes = model.price(s)
            self.price += price
            self._steps.append(s)
            self._seeds.append(slopes)
        self.value = point.objective + self.price
        self._objective_row = surrogate.objective_row

    @property
    def gradient(self) -> Floats:
        return self._adjoints.gradient

    @cached_property
    def _adjoints(self) -> Adjoints:
        return self.point.adjoints(self._objective_row, self._seeds)

    @cached_property
    def size(self) -> float:
        return self.point.size(self._adjoints)

    def adjoints(self, weights: Floats) -> Adjoints:
        """Of a weighted sum of the rows. The price goes with the objective."""
        return self.point.adjoints(weights, [weights[0] * seeds for seeds in self._seeds])

    def hessian(self, adjoints: Adjoints | None = None) -> Curvature:
        adjoints = adjoints or self._adjoints
        stages = zip(self._models, adjoints.elements, self._steps, strict=True)
        added = [model.curvature(weights, s, adjoints.weights[0]) for model, weights, s in stages]
        return self.point.hessian(adjoints, added)
