"""How a method ends."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.goal import Goal
from sbfgs_cli.methods.optimality import Iterate

if TYPE_CHECKING:
    from sbfgs_cli.methods.certificate.proof import Proof


@dataclass(frozen=True, eq=False)
class Outcome:
    status: Status
    point: Iterate | None
    reason: str = ""
    proof: Proof | None = None  # the attempt at one, whether or not it holds

    @property
    def is_interior_success(self) -> bool:
        """A success that no edge holds in place, so that steps from it can be trusted."""
        return self.status.is_success and not (self.proof and self.proof.guide.is_at_edge)


def better(first: Outcome, second: Outcome, goal: Goal) -> Outcome:
    """Of two at the same solution: by their codes, and then by how they miss `tol`."""
    if first.status != second.status or not (first.point and second.point):
        return min(first, second, key=lambda own: own.status.code)
    return first if goal.shortfall(first.point) <= goal.shortfall(second.point) else second
