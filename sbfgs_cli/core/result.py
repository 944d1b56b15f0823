"""What a solve tells the outside, before, while and after it runs.

Objectives and multipliers are in the sense that the user stated, maximising included.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Failures
from sbfgs_cli.core.status import Status
from sbfgs_cli.core.table import Run, RunTable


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
    batch: int = 1
    is_parallel: bool = False  # it has workers or a batch, so rounds differ from runs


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
    rounds: int = 0  # so far


@dataclass(frozen=True, eq=False)
class BoxSummary:
    name: str
    gradient: str  # "given", "modelled" or "differenced"
    noise: float  # the largest error found in one of its values, in its own units; or 0


@dataclass(frozen=True, eq=False)
class Evidence:
    """What true runs showed of the returned point. Gains are in the objective's units."""

    source: str  # "gradients", a "poll", or runs on both sides of an "edge"
    gain: float  # the most that a move of one variable, or one slack, could still gain
    allowed_gain: float
    violation: float  # of the constraint that is nearest to its allowance
    allowed_violation: float
    noise: float  # in the objective: its rounding, and the noise that was measured or stated
    runs: int  # the points that the proof cost
    flat: Sequence[str] = ()  # variables that changed nothing

    def __str__(self) -> str:
        source = "The gradients show" if self.source == "gradients" else "A poll shows"
        words = f"{source} a gain of at most {self.gain:.2g} in any variable"
        words += f", where {self.allowed_gain:.2g} is allowed."
        if not (self.gain or self.allowed_gain):
            words = f"{source} no slope in any variable."
        if self.source == "edge":
            words = f"The runs around the point that would gain {self.gain:.2g} fail or jump."
        if self.violation:
            words += f" A violation of {self.violation:.2g} is within {self.allowed_violation:.2g}."
        if self.flat:
            words += f" These changed nothing: {', '.join(self.flat)}."
        return words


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
    products: int = 0  # of Jacobians that are operators, with vectors
    failures: Failures = field(default_factory=Failures)
    rounds: int = 0
    busy: float | None = None  # the share of the workers' time that was spent in calls
    evidence: Evidence | None = None  # for the codes below 200
    runs: RunTable | None = None  # if the front end or the plot needs them

    @property
    def message(self) -> str:
        return f"{self.status.headline}: {self.reason}" if self.reason else self.status.headline

    @property
    def bound_suffixes(self) -> dict[str, Floats]:
        """Pyomo and JuMP know bound multipliers by Ipopt's names, and reduced costs as rc."""
        lower, upper = self.lower_duals, self.upper_duals
        return {"ipopt_zL_out": lower, "ipopt_zU_out": upper, "rc": lower + upper}

    @property
    def has_duals(self) -> bool:
        """Those of the constraints are known all together, or not at all."""
        return not np.isnan(self.duals).any()


class Listener:
    """Follows a solve. This one ignores it."""

    def began(self, setup: Setup) -> None:
        pass

    def noted(self, note: str) -> None:
        """A note that was not yet in the set-up when the solve began."""

    def iterated(self, iteration: Iteration, x: Floats) -> None:
        """May raise `StopIteration`, which ends the solve as interrupted."""

    def sent(self, rounds: int, runs: int, busy: float | None) -> None:
        """Calls are going out. The counts include them."""

    def called(self, done: int, count: int) -> None:
        """So many of the calls that went out have been answered. It ends with `done == count`."""

    def ran(self, run: Run) -> None:
        """A row for the table of runs, if one is kept."""

    def failed(self, failures: Failures) -> None:
        """One more call has failed."""

    def ended(self, result: Result) -> None:
        pass
