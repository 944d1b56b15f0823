"""Running a solver on a problem, and judging the point that it returns."""

import math
from dataclasses import dataclass

from scripts.benchmarks.rough.problem import Problem
from scripts.benchmarks.rough.solvers import OUT_OF_CALLS, SOLVERS
from scripts.benchmarks.rough.trial import Trial
from scripts.benchmarks.simulations.boxes import Over

_FALSE_MARGINS = 3  # a claim that misses by less is neither solved nor false


@dataclass(frozen=True)
class Run:
    variables: int
    code: int
    gap: float  # of the point returned
    margin: float
    first_good: int | None  # calls until a good point, which the solver may have left again
    calls: int

    @property
    def is_solved(self) -> bool:
        return self.gap <= self.margin

    @property
    def is_success(self) -> bool:
        return self.is_solved and self.code < 100

    @property
    def is_false(self) -> bool:
        """Even "stalled near a solution", which is code 100, is a claim."""
        return self.code < 200 and self.gap > _FALSE_MARGINS * self.margin


def measure(problem: Problem, solver: str) -> Run:
    trial = Trial(problem)
    try:
        x, code = SOLVERS[solver](trial)
    except Over:
        x, code = trial.lowest, OUT_OF_CALLS
    try:
        gap = problem.gap(x, problem.simulate(x))
    except ArithmeticError:
        gap = math.inf
    # A solver may return a good point that it never ran.
    first_good = trial.first_good or (trial.calls if gap <= problem.margin else None)
    return Run(len(x), code, gap, problem.margin, first_good, trial.calls)
