"""Where runs have worked and where they have failed, which is all that tells of an edge."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import dataclass

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.problem.problem import Problem

FEW_VARIABLES = 30  # an edge, or a certificate by whole runs, takes many runs for each


@dataclass(frozen=True, eq=False)
class Trial:
    x: Floats  # the variables on which the simulations depend
    calls: Set[bytes] | None  # the arguments of its kriged calls, or None if it failed

    def is_blocked(self, beyond_jumps: Set[bytes]) -> bool:
        return self.calls is None or not self.calls.isdisjoint(beyond_jumps)


class Trials(list[Trial]):
    def __init__(self, problem: Problem) -> None:
        self._bounds, self._variables = problem.bounds, problem.unknown_variables
        self._is_kept = problem.is_costly and len(self._variables) <= FEW_VARIABLES

    def add_success(self, x: Floats, calls: Set[bytes]) -> None:
        if self._is_kept:
            self.append(Trial(x[self._variables], calls))

    def add_failure(self, x: Floats, centre: Floats) -> None:
        """Unless it has moved onto a bound, which often ends a domain, as in log(x) with x ≥ 0."""
        is_on_bound = (x == self._bounds.lower) | (x == self._bounds.upper)
        if self._is_kept and not (is_on_bound & (x != centre))[self._variables].any():
            self.append(Trial(x[self._variables], None))
