"""The run itself, whose iterates are the solve's. The certificate says when it has ended."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.auto.direct.functions import TrueFunctions
from sbfgs_cli.methods.auto.direct.options import as_in_ipopt, for_finishing, users_units
from sbfgs_cli.methods.auto.direct.patience import Patience
from sbfgs_cli.methods.auto.direct.rays import follow_ray
from sbfgs_cli.methods.auto.subproblem.lifted import run_lifted
from sbfgs_cli.methods.auto.subproblem.pounce import LineSearch
from sbfgs_cli.methods.auto.surrogate import Surrogate
from sbfgs_cli.methods.certificate.judge import Judge
from sbfgs_cli.methods.certificate.proof import Guide
from sbfgs_cli.methods.divergence import Horizon
from sbfgs_cli.methods.noise import Noise
from sbfgs_cli.methods.optimality import Iterate, assess, norm
from sbfgs_cli.methods.outcome import Outcome, better
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.problem.scaling import SHORT_STEP, Scaling

_FAR = 100.0  # times `tol`
_RAY_INTERVAL = 15  # iterations between looks for an unbounded ray


class DirectRun:
    """The scales guide the certificate and the secant updates. POUNCE never sees them."""

    def __init__(
        self, progress: Progress, start: Iterate, scaling: Scaling, surrogate: Surrogate
    ) -> None:
        self._progress, self._surrogate = progress, surrogate
        self._judge = Judge(progress, replace(progress.goal, is_scaled=False))
        self._scaling, self._horizon = scaling, Horizon(start, scaling)
        self.iterate, self._milestone = start, start.x
        self._start, self._least_travel = start.x, progress.runs.extent.travel
        self._outcome: Outcome | None = None  # the best so far
        self._is_final = False
        self._line_search = LineSearch()
        self._convex_at: Point | None = None
        self._visits, self._patience = 0, Patience()

    def solve(self, mu_strategy: str) -> Outcome | None:
        """None if it finds nothing that the certificate accepts."""
        has_converged = self._run(as_in_ipopt(self.iterate, self._progress.options, mu_strategy))
        if (has_converged or self._outcome) and not self._is_final:
            # The relaxed bounds, or POUNCE's own scaled test, have left more than ours allows.
            self._run(for_finishing(self.iterate, self._progress.options))
        if not self._outcome:
            self._progress.runs.limit_travel(self._least_travel)
        return self._outcome

    def improve(self, success: Outcome) -> Outcome:
        """Bring another method's solution, at which this run starts, nearer to `tol`."""
        self._outcome = success
        if self.falls_short:
            self._run(for_finishing(self.iterate, self._progress.options))
        return self._outcome

    def is_convex_at(self, point: Point) -> bool:
        """Along the constraints, as the inertia has shown in a short step that led there."""
        return point is self._convex_at

    @property
    def falls_short(self) -> bool:
        """Whether its best point is far from `tol`, and not what the user calls acceptable."""
        point = self._outcome.point if self._outcome else None
        tol, acceptable = self._progress.goal.tol, self._progress.options.acceptable
        return not point or (
            point.optimality > max(_FAR * tol, acceptable.optimality if acceptable else 0)
            or point.infeasibility > max(tol, acceptable.infeasibility if acceptable else 0)
        )

    @property
    def is_done(self) -> bool:
        return self._is_final or self._patience.is_spent(self.falls_short)

    def visit(self, point: Point, duals: Floats) -> None:
        """Take in an iterate, and ask for a proof if it may be a solution."""
        judge, runs = self._judge, self._progress.runs
        before, best = self.iterate.objective, runs.best
        self._move_to(point, duals)
        iterate, guide = self.iterate, self._guide()
        if outcome := judge.acceptable(iterate, guide) or self._unbounded():
            self._outcome, self._is_final = outcome, True
        elif self._progress.goal.meets_tol(iterate) or judge.is_ripe(
            iterate, guide, abs(iterate.objective - before), Noise.at(iterate)
        ):
            self._prove()
        is_proved = self._outcome is not None and self._outcome.status.is_success
        self._patience.note(iterate, runs.best is not best, is_proved)

    def _run(self, options: Mapping[str, Any]) -> bool:
        """Whether POUNCE thinks that it has converged."""
        problem, budget = self._progress.problem, self._progress.problem.budget
        functions = TrueFunctions(self._progress, self._surrogate, self)
        units = users_units(problem, self._progress.options)
        self._visits, self._patience = 0, Patience()
        end = run_lifted(functions, units, options, budget, budget.seconds, self._watch)
        if not self.is_done:
            with suppress(EvaluationError):
                self._move_to(functions.at(end.x), end.duals)
                self._prove()
        return end.has_converged

    def _watch(self, line_search: LineSearch) -> None:
        self._line_search = line_search

    def _move_to(self, point: Point, duals: Floats) -> None:
        # Without a gradient to balance, the multipliers are only the barrier's.
        new = assess(point, duals * point.objective_adjoints.gradient.any())
        if point is not self.iterate.point:
            self._accept(new)
        self.iterate, self._visits = new, self._visits + 1
        # An interior point strays as if all scales were 1, which says nothing of the true sizes.
        travel = np.maximum(self._least_travel, np.abs(new.x - self._start))
        self._progress.runs.limit_travel(travel)

    def _accept(self, new: Iterate) -> None:
        progress, surrogate, step = self._progress, self._surrogate, new.x - self.iterate.x
        if not surrogate.is_exact:
            self._scaling = self._scaling.moved_to(new.point)
            weights, noise = new.adjoints.elements, surrogate.noise
            surrogate.learn(new.point, weights, self._scaling, noise, predicted=0.0, ratio=1.0)
        if not self._visits:  # as in Ipopt, the first move inside the bounds is no iteration
            progress.runs.move_to(new)
            push = np.minimum(np.abs(step), self._scaling.variables)
            self._least_travel = np.maximum(self._least_travel, push)
            return
        progress.check_limits()
        progress.record(new, step_norm=norm(step), **vars(self._line_search))
        if self._line_search.shift == 0 and self._scaling.length(step) < SHORT_STEP:
            self._convex_at = new.point

    def _prove(self) -> None:
        outcome = self._judge.verdict(self.iterate, self._guide(), "no step makes progress")
        if outcome.status.is_near_solution:
            self._outcome = better(outcome, self._outcome or outcome, self._progress.goal)
            self._is_final = outcome.status == Status.SOLVED

    def _unbounded(self) -> Outcome | None:
        iterate = self.iterate
        if self._visits % _RAY_INTERVAL == 0 and self._surrogate.is_exact:
            step, self._milestone = iterate.x - self._milestone, iterate.x
            far = follow_ray(self._surrogate, iterate.point, step, self._scaling, self._horizon)
            iterate = assess(far) if far else iterate
        return self._horizon.unbounded(iterate) if self._progress.runs.has_been_feasible else None

    def _guide(self) -> Guide:
        return Guide.of(self._scaling.variables_at(self.iterate.x))
