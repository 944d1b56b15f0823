"""Constraints with nothing unknown: the engine's iterations are the solve's."""

from __future__ import annotations

from typing import NoReturn

import numpy as np

from sbfgs_cli.arrays import Floats
from sbfgs_cli.errors import EvaluationError
from sbfgs_cli.methods.auto.engine import tolerances
from sbfgs_cli.methods.auto.program import Program
from sbfgs_cli.methods.auto.slacks import Slacks
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import Iterate, assess, norm
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.start import nudged

_PENALTY = 1e3  # times the objective's slope, in the elastic attempt
_SECOND_OPINION = 300  # iterations for overturning a verdict of infeasibility


def minimise(progress: Progress) -> NoReturn:
    """A failure is often an accident of the start or of the barrier, so there are three tries."""
    problem, start, tol = progress.problem, progress.incumbent, progress.settings.tol
    if progress.is_solved(start):
        progress.finish(start)
    surrogate, follower = Surrogate(start, [], None), _Follower(progress, start)
    penalties = np.full(problem.n_constraints, _PENALTY * max(1, start.optimality))
    is_infeasible = False
    for x, strategy, elastic in (
        (start.x, {}, None),
        (
            nudged(start.x, problem),
            {"mu_strategy": "adaptive", "bound_relax_factor": tol / 1e4},
            None,
        ),
        (start.x, {}, penalties),
    ):
        try:
            first = surrogate.at(x)
        except EvaluationError:
            continue
        left = progress.settings.max_iter - len(progress.history)
        max_iter = max(0, min(_SECOND_OPINION, left // 3)) if is_infeasible else left + 2
        if not max_iter:
            break
        slacks = Slacks(problem.bounds, elastic)
        program = Program(
            surrogate, slacks, first, start.duals, tol, progress.floor, follower.observe
        )
        solution = program.solve(tolerances(tol) | strategy | {"max_iter": min(max_iter, 2**30)})
        if progress.is_solved(follower.closest):
            progress.finish(follower.closest)
        progress.check_bounded(
            assess(solution.estimate.point) if solution.is_unbounded else follower.latest
        )
        is_infeasible |= solution.is_infeasible
    if is_infeasible:
        progress.check_feasible(progress.incumbent)
    progress.stall("the interior-point method cannot go on", follower.closest)


class _Follower:
    """Records the engine's iterates, and holds it to the solve's limits."""

    def __init__(self, progress: Progress, start: Iterate) -> None:
        self._progress = progress
        self.latest = self.closest = start

    def observe(self, estimate: Estimate, duals: Floats) -> None:
        progress = self._progress
        if np.array_equal(estimate.x, self.latest.x) and np.array_equal(duals, self.latest.duals):
            return
        if not progress.is_solved(self.closest):
            progress.check_limits(self.latest)
        elif not progress.has_iterations_left:
            progress.finish(self.closest)
        iterate = progress.consider(assess(estimate.point, duals))
        progress.record(iterate, step_norm=norm(iterate.x - self.latest.x))
        self.latest, self.closest = iterate, min(iterate, self.closest, key=lambda it: it.error)
