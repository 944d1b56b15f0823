"""What a solve tells the outside, before, while and after it runs.

Objectives and multipliers are in the sense that the user stated, maximising included.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.status import Status


@dataclass(frozen=True, eq=False)
class Split:
    """The sizes of a problem, and how much of it is unknown."""

    variables: int
    bounded_variables: int
    constraints: int
    known_terms: int
    unknown_terms: int
    black_boxes: int  # calls at each point
    unknown_variables: int  # those on which the unknown part depends


@dataclass(frozen=True, eq=False)
class Setup:
    """How a problem is about to be solved."""

    split: Split
    method: str
    evaluator: str
    notes: Sequence[str]  # sentences on choices made for the user


@dataclass(frozen=True, eq=False)
class Iteration:
    """One line of the history. Iteration 0 is the start."""

    number: int
    objective: float
    optimality: float
    infeasibility: float
    evaluations: int  # points evaluated so far
    unknown_evaluations: int
    seconds: float
    step_norm: float = 0.0
    step_length: float | None = None  # of a line search
    shift: float | None = None  # added to the Hessian's diagonal
    trials: int = 0  # line-search trials, or inner steps
    accepted: bool = True


@dataclass(frozen=True, eq=False)
class BoxSummary:
    name: str
    gradient: str  # "given", "modelled" or "differenced"
    noise: float  # the largest error found in one of its values, in its own units; or 0


@dataclass(frozen=True, eq=False)
class Result:
    """The returned point and what supports it. A measure that could not be taken is NaN."""

    status: Status
    reason: str  # what the status's headline leaves out; may be empty
    setup: Setup
    x: Floats
    objective: float
    gradient: Floats
    optimality: float
    infeasibility: float
    duals: Floats  # gradient = Jacobian' duals + lower_duals + upper_duals
    lower_duals: Floats
    upper_duals: Floats
    iterations: int
    evaluations: int
    unknown_evaluations: int
    calls: int  # of black boxes
    replayed_calls: int
    history: Sequence[Iteration]
    seconds: float
    timings: Mapping[str, float]  # seconds in each part, which add up to `seconds`
    boxes: Sequence[BoxSummary] = ()

    @property
    def message(self) -> str:
        return f"{self.status.headline}: {self.reason}" if self.reason else self.status.headline


class Listener:
    """Follows a solve. This one ignores it."""

    def began(self, setup: Setup) -> None:
        pass

    def iterated(self, iteration: Iteration, x: Floats) -> None:
        """May raise `StopIteration`, which ends the solve as interrupted."""

    def called(self, done: int, count: int) -> None:
        """So many of one point's black boxes have answered. It ends with `done == count`."""

    def ended(self, result: Result) -> None:
        pass
