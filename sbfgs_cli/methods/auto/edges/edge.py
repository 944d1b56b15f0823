"""The learnt edge as a constraint of the subproblem.

The constraint is an optimistic one, so that a step goes where the edge may be and tests it. It is
uncertain too, so a quadratic penalty holds it well enough, and every subproblem can take that.
"""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.edges.classifier import Classifier
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.step import Step
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.trials import Trial

_ROUNDS = 8  # of raising the penalty
_IN_A_ROW = 2  # blocked runs, after which the region shrinks no more, and the edge turns the steps
_UNMOVED = 0.9  # of the overshoot: a penalty that leaves so much does not help
_OVERSHOOT = 0.1  # deviations by which a step may pass the constraint


@dataclass(frozen=True, eq=False)
class Edge:
    classifier: Classifier
    variables: Ints  # those on which the simulations depend
    centre: Floats
    scales: Floats
    is_at_hand: bool  # the last runs were all blocked, so shorter steps on their line may be too
    weight: float = 0.0  # of the penalty

    @staticmethod
    def learn(trials: Sequence[Trial], beyond_jumps: Set[bytes], state: State) -> Edge | None:
        """From the nearest runs. None if all of those worked, on this side of any jump."""
        variables = state.centre.point.problem.unknown_variables
        has_worked = np.array([not own.is_blocked(beyond_jumps) for own in trials])
        if has_worked.all():
            return None
        centre, scales = state.centre.x[variables], state.scaling.variables[variables]
        points = (np.array([own.x for own in trials]) - centre) / scales
        nearest = np.argsort(np.linalg.norm(points, axis=1))[: P.NEAREST_RUNS][::-1]
        if has_worked[nearest].all():
            return None
        classifier = Classifier.fit(points[nearest], has_worked[nearest])
        return Edge(classifier, variables, centre, scales, not has_worked[-_IN_A_ROW:].any())

    def overshoot(self, x: Floats) -> float:
        return max(0.0, -self.classifier.bound(self._point(x), P.OPTIMISM))

    def excess(self, x: Floats) -> float:
        """The overshoot over that which is allowed."""
        return self.overshoot(x) / (_OVERSHOOT * self.classifier.deviation(self._point(x)))

    def at(self, x: Floats) -> tuple[float, Floats]:
        gradient = np.zeros(len(x))
        if overshoot := self.overshoot(x):
            slopes, _ = self.classifier.derivatives(self._point(x), P.OPTIMISM)
            gradient[self.variables] = -self.weight * overshoot * slopes / self.scales
        return self.weight * overshoot**2 / 2, gradient

    def curvature(self, x: Floats, weight: float) -> Curvature:
        block = np.zeros((len(self.scales),) * 2)
        if overshoot := self.overshoot(x):
            slopes, hessian = self.classifier.derivatives(self._point(x), P.OPTIMISM)
            block = weight * self.weight * (np.outer(slopes, slopes) - overshoot * hessian)
        own = Curvature(Sparse.from_dense(block / np.outer(self.scales, self.scales)))
        return own.through(Sparse.selection(self.variables, len(x)))

    def _point(self, x: Floats) -> Floats:
        return (x[self.variables] - self.centre) / self.scales


def along(edge: Edge, surrogate: Surrogate, free: Step) -> tuple[Surrogate, Step]:
    """The step that stays on this side of the edge, and the surrogate that it minimises."""
    state, step, held = free.state, free, surrogate
    if edge.overshoot(state.centre.x):  # the runs contradict each other
        return surrogate, free
    is_feasible = state.is_feasible(state.centre)
    for round_ in range(_ROUNDS):
        excess, overshoot = edge.excess(step.x), edge.overshoot(step.x)
        if not (step.predicted > 0 and excess > 1):
            break
        # The overshoot of a quadratic penalty falls in proportion to its weight.
        weight = max(2 * excess * edge.weight, step.predicted / overshoot**2)
        held = surrogate.plus(edge := replace(edge, weight=weight))
        step = state.subproblem.solve(held, state)
        if round_ and not is_feasible and edge.overshoot(step.x) > _UNMOVED * overshoot:
            return surrogate, free  # the constraints can be met only beyond the edge
    is_blocked = step.predicted < P.BLOCKED * free.predicted
    promise = replace(step.promise, is_blocked=is_blocked)
    return held, replace(step, promise=promise, is_sliding=step is not free or edge.is_at_hand)
