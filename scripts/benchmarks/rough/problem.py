"""What the solvers and the judge need of a bowl or of a task on a simulator."""

from collections.abc import Callable
from typing import Any, Protocol

from scripts.benchmarks.simulations.cases.numerics import Array

Simulate = Callable[[Array], Array]  # a failure is a NaN or an ArithmeticError


class Problem(Protocol):
    """Every x is in the problem's natural units."""

    start: Array
    bounds: Array  # a row for each variable
    margin: float  # the largest gap of a good point
    n_constraints: int

    def simulate(self, x: Array) -> Array: ...

    def for_sbfgs(self, simulate: Simulate) -> dict[str, Any]:
        """The arguments of `minimize` that state the objective and the constraints."""

    def for_peers(self, x: Array, outputs: Array) -> Array:
        """The objective, then constraints that must be at most 0. All are well scaled."""

    def gap(self, x: Array, outputs: Array) -> float:
        """The share of the gain from the start to the minimum that is left. Infeasible: inf."""
