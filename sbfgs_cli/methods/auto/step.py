"""A proposed trial point, with what the surrogate expects of it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.problem.problem import Point


@dataclass(frozen=True, eq=False)
class Promise:
    """What the models say is left to do."""

    gain: float = 0.0
    step: float = 0.0  # in scales
    is_void: bool = False  # there is no step to try
    is_blocked: bool = False  # an edge keeps most of the gain out of reach


UNKNOWN = Promise(math.inf, math.inf)
NO_STEP = Promise(math.inf, math.inf, is_void=True)


@dataclass(frozen=True, eq=False)
class Step:
    x: Floats
    duals: Floats
    state: State  # with the penalties that it needs, and a warm start for the next step
    predicted: float = 0.0  # the gain in merit
    promise: Promise = UNKNOWN
    end: Point | None = None  # the surrogate at x
    surrogate: Surrogate | None = None  # which it minimises, if other steps may be taken from it
    undamped: Floats | None = None  # where the step met the region's boundary, before it was damped
    is_forced: bool = False  # to be accepted whatever its merit
    is_exploring: bool = False  # it tests the models, and says nothing of the region
    is_sliding: bool = False  # along an edge, so a failure says nothing of the region
    inner_steps: int = 0
    shift: float | None = None
    step_length: float | None = None

    @staticmethod
    def to(x: Floats, state: State) -> Step:
        return Step(x, state.centre.duals, state)

    @staticmethod
    def none(state: State, promise: Promise) -> Step:
        return Step(state.centre.x, state.centre.duals, state, promise=promise)


class TooHard(Exception):
    """The subproblems have taken more work than the search was allowed."""


class Subproblem(Protocol):
    """A value, which holds only a warm start. Solving it changes nothing."""

    def solve(self, surrogate: Surrogate, state: State, start: Estimate | None = None) -> Step:
        """Minimise the surrogate within the region, from the centre or from the given start."""
