"""How a task on a simulator is stated: as a fit or as a design."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sbfgs_cli import Simulation
from scripts.benchmarks.rough.problem import Simulate
from scripts.benchmarks.simulations.cases.numerics import Array


@dataclass(kw_only=True)
class _Statement:
    simulate: Simulate
    start: Array
    bounds: Array
    start_value: float  # of the objective
    reference: float  # a low feasible value, which stands in for the unknown minimum
    margin: float = 1e-3

    def _share_left(self, value: float) -> float:
        return float((value - self.reference) / (self.start_value - self.reference))


class Fit(_Statement):
    """The outputs are residuals."""

    n_constraints = 0

    def for_sbfgs(self, simulate: Simulate) -> dict[str, Any]:
        return {"fun": None, "residuals": simulate}

    def for_peers(self, x: Array, outputs: Array) -> Array:
        return np.array([outputs @ outputs / 2 / self.start_value])

    def gap(self, x: Array, outputs: Array) -> float:
        return self._share_left(outputs @ outputs / 2)


@dataclass(kw_only=True)
class Design(_Statement):
    """The first output is the objective."""

    n_outputs: int
    at_least_0: Callable[[Array, Array], Array]  # of the inputs and the outputs
    sizes: Array  # of those constraints: for the peers, and to judge feasibility
    slack: float = 1e-4  # the violation allowed, in those sizes

    @property
    def n_constraints(self) -> int:
        return len(self.sizes)

    def for_sbfgs(self, simulate: Simulate) -> dict[str, Any]:
        n = len(self.start)
        return {
            "fun": lambda both: both[n],
            "simulations": Simulation(simulate, outputs=self.n_outputs),
            "constraints": {
                "type": "ineq",
                "fun": lambda both: self.at_least_0(both[:n], both[n:]),
            },
        }

    def for_peers(self, x: Array, outputs: Array) -> Array:
        return np.append(outputs[0] / self.start_value, self._violations(x, outputs))

    def gap(self, x: Array, outputs: Array) -> float:
        is_feasible = self._violations(x, outputs).max() <= self.slack
        return self._share_left(outputs[0]) if is_feasible else math.inf

    def _violations(self, x: Array, outputs: Array) -> Array:
        return -self.at_least_0(x, outputs) / self.sizes
