"""The trial points that run in the same round as a step.

Some are other steps, any of which may become the centre. The rest lie beside the step's end, so
that the models know the slopes there, or with gradients the curvature, when the next round begins.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import cycle, islice

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.regression import design
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.step import Step
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate


class Companions:
    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._turn = 0  # the variables take turns, where a round has no room for all

    def of(self, step: Step, room: int) -> list[Step]:
        """At most so many."""
        if not (room > 0 and (surrogate := step.surrogate)):
            return []
        if step.state.is_loud:
            points = design(surrogate, step, self._random, min(room, P.MOST_OTHER_STEPS))
            return [Step(x, step.duals, step.state) for x in points]
        # Secant models have no use for points beside the step.
        axes = len(_axes(step)) * surrogate.is_kriged
        count = min(room - (axes if axes <= room else room // 2), P.MOST_OTHER_STEPS)
        is_drawn = bool(surrogate.problem.modelled_calls)
        others = self._drawn(surrogate, step) if is_drawn else _resized(surrogate, step)
        steps = _distinct(step, [*islice(others, count)])
        return [*steps, *self._beside(step, min(room - len(steps), 2 * axes))]

    def _drawn(self, surrogate: Surrogate, step: Step) -> Iterator[Step]:
        """Steps of models that are drawn from the posterior, in regions of several sizes."""
        for factor in cycle(P.OTHER_RADII):
            yield _within(surrogate.drawn(self._random), step, factor * step.state.region.radii)

    def _beside(self, step: Step, count: int) -> Iterator[Step]:
        """Along each axis; and if there is room for more, on the other side too."""
        state, axes = step.state, _axes(step)
        bounds, scales = state.centre.point.problem.bounds, state.scaling.variables
        length = min(P.BESIDE * state.scaling.length(step.x - state.centre.x), P.MOST_BESIDE)
        for k in range(count):
            j, x = axes[(self._turn + k) % len(axes)], step.x.copy()
            move = length * scales[j] * (1 if k < len(axes) else -1)
            # Against a bound, it goes the other way.
            x[j] += move if bounds.lower[j] <= x[j] + move <= bounds.upper[j] else -2 * move
            yield Step(np.clip(x, bounds.lower, bounds.upper), step.duals, state)
        self._turn += count


def clear_gain(companion: Iterate, state: State) -> float:
    """Its gain in merit, or 0 if noise may explain that. Under loud noise the lowest is lucky."""
    gain = state.merit(state.centre.point) - state.merit(companion.point)
    return gain if gain > state.noise.objective and not state.is_loud else 0.0


def _resized(surrogate: Surrogate, step: Step) -> Iterator[Step]:
    """Longer and shorter steps in turn. Those that a smaller region cuts take other directions."""
    state = step.state
    centre, bounds = state.centre.x, state.centre.point.problem.bounds
    length = state.region.lengths(step.x).max()
    for factor in P.OTHER_LENGTHS:
        if factor < 1:
            yield _within(surrogate, step, np.minimum(state.region.radii, factor * length))
        elif state.region.has_on_edge(step.undamped if step.undamped is not None else step.x):
            yield _within(surrogate, step, factor * state.region.radii)
        else:
            x = np.clip(centre + factor * (step.x - centre), bounds.lower, bounds.upper)
            yield Step(x, step.duals, state)


def _within(surrogate: Surrogate, step: Step, radii: Floats) -> Step:
    state = replace(step.state, region=replace(step.state.region, radii=radii))
    return state.subproblem.solve(surrogate, state)


def _distinct(step: Step, others: list[Step]) -> list[Step]:
    """Those that are not next to the centre, the step, or each other."""
    centre, length = step.state.centre.x, step.state.scaling.length
    kept = [step]
    for other in others:
        least = P.DISTINCT * length(other.x - centre)
        if least and all(length(other.x - own.x) > least for own in kept):
            kept.append(other)
    return kept[1:]


def _axes(step: Step) -> Ints:
    """The variables that the simulations depend on, and that can move."""
    problem = step.state.centre.point.problem
    variables = problem.unknown_variables
    return variables[(problem.bounds.lower < problem.bounds.upper)[variables]]
