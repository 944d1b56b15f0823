"""One inner problem under constraints: how hard the engine is worked, and what is taken from it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto.engine import tolerances, warm_start
from sbfgs_cli.methods.auto.merit import Merit
from sbfgs_cli.methods.auto.program import Program, Solution
from sbfgs_cli.methods.auto.slacks import Slacks
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.progress import Progress

_FIRST_ITERATIONS, _FRESH_ITERATIONS = 1000, 300
# Later solves get twice what the first needed, within these. A long one is usually following false
# curvature, which a sample cures sooner than more iterations.
_LEAST_ITERATIONS, _MOST_ITERATIONS = 80, 250
_RESTORING_ITERATIONS = 50  # more would only confirm that elastic constraints are needed


class InnerSolver:
    def __init__(self, progress: Progress, surrogate: Surrogate, merit: Merit) -> None:
        self._progress, self._surrogate, self._merit = progress, surrogate, merit
        self._tol, self._allowance = progress.settings.tol, _LEAST_ITERATIONS
        self.is_first = True  # no proposal has been made yet
        self.solves = 0

    def solve(self, centre: Iterate, penalties: Floats | None) -> Solution:
        """Within the region, and with elastic constraints if there are penalties."""
        slacks = Slacks(self._surrogate.region.bounds, penalties)
        limit = {"max_iter": _FIRST_ITERATIONS if self.is_first else self._allowance}
        plans = []
        for strategy in [{}] if self.is_first else [warm_start(centre.error), {}]:
            plan = self._run(centre, slacks, limit | strategy)
            plans.append(plan)
            if self.is_usable(plan, centre) and self.is_first:
                self._allowance = min(max(self._allowance, 2 * plan.iterations), _MOST_ITERATIONS)
            if self.is_usable(plan, centre) or plan.is_infeasible:
                break
            lowest = plan.lowest_feasible if penalties is None else None
            if lowest and self._merit(lowest.point) + lowest.price < self._merit(centre.point):
                return replace(plan, estimate=lowest, duals=centre.duals, error=0.0)
        return min(plans, key=lambda plan: plan.error)

    def solve_afresh(self, start: Iterate) -> Solution | None:
        """A solution that is found from this point, whatever the region."""
        slacks = Slacks(self._progress.problem.bounds, None)
        plan = self._run(start, slacks, {"max_iter": _FRESH_ITERATIONS})
        return plan if self.is_usable(plan, start) else None

    def is_usable(self, plan: Solution, centre: Iterate) -> bool:
        return plan.error <= max(1e3 * self._tol, 1e-6 * centre.error)

    def _run(self, start: Iterate, slacks: Slacks, options: dict[str, Any]) -> Solution:
        self.solves += 1
        surrogate, has_diverged = self._surrogate, self._progress.has_diverged
        first, tol = surrogate.at(start.x), self._tol
        program = Program(surrogate, slacks, first, start.duals, tol / 3, has_diverged)
        return program.solve(tolerances(tol) | {"max_resto_iter": _RESTORING_ITERATIONS} | options)
