"""Constraints with nothing unknown: the engine's iterations are the solve's."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.auto.engine import tolerances, warm_start
from sbfgs_cli.methods.auto.program import Program
from sbfgs_cli.methods.auto.restoration import check_bounded_and_feasible, restore
from sbfgs_cli.methods.auto.saddles import MAX_ESCAPES, leave_saddle
from sbfgs_cli.methods.auto.slacks import Slacks
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import Iterate, assess, norm
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.start import nudged

_PENALTY = 1e3  # times the objective's slope, in the elastic attempt
_SECOND_OPINION = 300  # iterations for overturning a verdict of infeasibility


def minimise(progress: Progress) -> NoReturn:
    """A failure is often an accident of the start or of the barrier, so there are several tries."""
    problem, start, tol = progress.problem, progress.incumbent, progress.settings.tol
    search = _Search(progress, start)
    search.finish_if_solved()
    search.run(start.x, {})
    search.run(
        nudged(start.x, problem), {"mu_strategy": "adaptive", "bound_relax_factor": tol / 1e4}
    )
    penalties = np.full(problem.n_constraints, _PENALTY * max(1, start.optimality))
    search.run(start.x, {}, penalties)
    restore(progress, [progress.incumbent, start])
    if progress.has_been_feasible:
        search.run(progress.incumbent.x, warm_start(progress.incumbent.error))
    elif search.is_infeasible:
        progress.check_feasible(progress.incumbent)
    progress.stall("the interior-point method cannot go on", search.closest)


class _Search:
    """Runs the engine, records its iterates, and holds it to the solve's limits."""

    def __init__(self, progress: Progress, start: Iterate) -> None:
        self._progress, self._surrogate = progress, Surrogate(start, [], None)
        self._start = self._latest = self.closest = start
        self.is_infeasible = False  # as the engine has said

    def run(self, x: Floats, strategy: dict[str, Any], penalties: Floats | None = None) -> None:
        """Ends the solve if it finds a solution, or that there is no lowest point."""
        progress, tol = self._progress, self._progress.settings.tol
        left = progress.settings.max_iter - len(progress.history)
        max_iter = min(_SECOND_OPINION, left // 3) if self.is_infeasible else left + 2
        if max_iter <= 0:
            return
        try:
            first = self._surrogate.at(x)
        except EvaluationError:
            return
        slacks, duals = Slacks(progress.problem.bounds, penalties), self._start.duals
        program = Program(
            self._surrogate, slacks, first, duals, tol, progress.has_diverged, self._observe
        )
        solution = program.solve(tolerances(tol) | strategy | {"max_iter": min(max_iter, 2**30)})
        self.finish_if_solved()
        last = assess(solution.estimate.point) if solution.is_unbounded else self._latest
        check_bounded_and_feasible(progress, last, self._start)
        self.is_infeasible |= solution.is_infeasible

    def finish_if_solved(self) -> None:
        progress, solution = self._progress, self.closest
        if not progress.is_solved(solution):
            return
        for _ in range(MAX_ESCAPES):
            if not progress.has_iterations_left:
                break
            if (plan := leave_saddle(progress, self._surrogate, solution)) is None:
                break
            lower = progress.consider(assess(plan.estimate.point, plan.duals))
            progress.check_bounded(lower)
            if not progress.is_solved(lower):
                break
            progress.record(lower, step_norm=norm(lower.x - solution.x))
            solution = lower
        progress.finish(solution)

    def _observe(self, estimate: Estimate, duals: Floats) -> None:
        progress = self._progress
        if np.array_equal(estimate.x, self._latest.x) and np.array_equal(duals, self._latest.duals):
            return
        if not progress.is_solved(self.closest):
            progress.check_limits(self._latest)
        elif not progress.has_iterations_left:
            progress.finish(self.closest)
        iterate = progress.consider(assess(estimate.point, duals))
        progress.record(iterate, step_norm=norm(iterate.x - self._latest.x))
        self._latest, self.closest = iterate, min(iterate, self.closest, key=lambda it: it.error)
