"""Ipopt's second way to succeed: looser tolerances, met for several iterations in a row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sbfgs_cli.core.result import Iteration


@dataclass(frozen=True)
class Acceptable:
    optimality: float
    infeasibility: float
    objective_change: float  # from one iteration to the next, relative as in Ipopt
    iterations: int

    def is_reached(self, history: Sequence[Iteration]) -> bool:
        """Whether the last accepted steps all ended at acceptable points."""
        points = (line for line in reversed(history) if line.accepted)
        steps = list(islice(pairwise(points), self.iterations))
        return len(steps) == self.iterations and all(self._holds(*step) for step in steps)

    def _holds(self, point: Iteration, previous: Iteration) -> bool:
        change = abs(point.objective - previous.objective) / max(1.0, abs(point.objective))
        return (
            point.optimality <= self.optimality
            and point.infeasibility <= self.infeasibility
            and change <= self.objective_change
        )
