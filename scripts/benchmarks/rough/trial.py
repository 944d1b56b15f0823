"""One solver's calls of one problem: their count, their budget and the first good one."""

import math

import numpy as np

from scripts.benchmarks.rough.problem import Problem
from scripts.benchmarks.simulations.boxes import Over
from scripts.benchmarks.simulations.cases.numerics import Array

_BUDGET = 40  # calls, over n + 1
_PENALTY = 10  # on the largest violation, where constraints and objective must be one number


class Trial:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.budget = _BUDGET * (len(problem.start) + 1)
        self.calls = 0
        self.first_good: int | None = None
        self.lowest = problem.start  # the point of least merit so far
        self._least_merit = math.inf

    def simulate(self, x: Array) -> Array:
        """Every call counts, even one that fails or repeats a point."""
        if self.calls == self.budget:
            raise Over
        self.calls += 1
        outputs = self.problem.simulate(x)
        if self.first_good is None and self.problem.gap(x, outputs) <= self.problem.margin:
            self.first_good = self.calls
        if (value := merit(self.problem.for_peers(x, outputs))) < self._least_merit:
            self.lowest, self._least_merit = x.copy(), value
        return outputs

    def for_peers(self, x: Array) -> Array | None:
        """The objective and the constraints, or None if the simulation fails."""
        try:
            values = self.problem.for_peers(x, self.simulate(x))
        except ArithmeticError:
            return None
        return values if np.isfinite(values).all() else None


def merit(values: Array) -> float:
    return values[0] + _PENALTY * values[1:].max(initial=0)
