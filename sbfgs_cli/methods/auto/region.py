"""A box around the centre: the safety net for when pricing the elements' steps is not enough."""

from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.problem.problem import Bounds, Problem

_AFTER_FAILURE, _AFTER_REJECTION, _AFTER_SUCCESS = 0.3, 0.6, 4.0  # times the step
_AFTER_RECOVERY = 1.5  # the success that follows a rejection; more would undo its lesson
_NARROW = 1e-2  # such a box regrows untouched, since an interior point never nears its sides


class Region:
    """Each variable of the unknown part may move by `radius * (1 + |x|)`. At first it is free."""

    def __init__(self, problem: Problem, centre: Floats) -> None:
        self.radius, self._growth = np.inf, _AFTER_SUCCESS
        self._bounds, self._centre = problem.bounds, centre
        # Any variable may decide whether a call's branch is taken.
        has_branches = any(stage.guards for stage in problem.stages)
        self._confined = np.arange(len(centre)) if has_branches else problem.unknown_variables

    @property
    def bounds(self) -> Bounds:
        bounds, centre = self._bounds, self._centre
        if np.isinf(self.radius):
            return bounds
        room = np.full(len(centre), np.inf)
        room[self._confined] = self.radius * (1 + np.abs(centre[self._confined]))
        lower, upper = (
            np.maximum(bounds.lower, centre - room),
            np.minimum(bounds.upper, centre + room),
        )
        return replace(bounds, lower=lower, upper=upper)

    def move_to(self, x: Floats) -> None:
        regrown = min(self._growth * self.radius, _NARROW)
        self.radius = max(self.radius, self._growth * self.distance(x), regrown)
        self._centre, self._growth = x, _AFTER_SUCCESS

    def note_rejection(self, x: Floats) -> None:
        self.radius = _AFTER_REJECTION * self.distance(x) or self.radius
        self._growth = _AFTER_RECOVERY

    def note_failure(self, x: Floats) -> None:
        """The trial taught the models nothing, so only the box can shorten the next."""
        self.radius = _AFTER_FAILURE * self.distance(x)

    def distance(self, x: Floats) -> float:
        relative = np.abs(x - self._centre) / (1 + np.abs(self._centre))
        return float(relative[self._confined].max(initial=0.0))
