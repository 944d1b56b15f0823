"""The course of a solve: its evaluations, its history and its limits."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Iteration, Listener
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.goal import Goal
from sbfgs_cli.methods.optimality import Iterate, assess
from sbfgs_cli.methods.runs import Runs
from sbfgs_cli.problem.problem import Point, Problem
from sbfgs_cli.problem.surroundings import values_at
from sbfgs_cli.simulation.reduced import Revised

_MAX_ITER, _PAPER_MAX_ITER = 3000, 1000


class Progress:
    """Every method evaluates and reports through this. A spent budget raises `Stop`."""

    def __init__(self, problem: Problem, options: Options, listeners: Sequence[Listener]) -> None:
        self.problem, self.options, self._listeners = problem, options, listeners
        self.history: list[Iteration] = []
        self.goal = Goal.of(problem, options)
        self.runs = Runs(problem, self.goal)
        self.noise: Sequence[Floats] = []  # of each stage's elements, as the method last found it
        default = _MAX_ITER if options.method == "auto" else _PAPER_MAX_ITER
        self.max_iter = default if options.max_iter is None else options.max_iter
        self._is_resuming = False
        self._former_best: Iterate | None = None  # with the stages before the latest `resume`

    def resume(self, problem: Problem) -> None:
        """Go on with other stages, from a point that has been counted. The history stays."""
        self._former_best = self.runs.best
        self.problem, self.goal = problem, Goal.of(problem, self.options)
        self.runs, self.noise = Runs(problem, self.goal), []
        self._is_resuming = True

    def rejoin(self, start: Iterate) -> None:
        """In place of `record`, for a point that is in the history from before `resume`."""
        self.runs.move_to(start)
        if best := self._former_best:
            with suppress(EvaluationError):
                self.runs.consider(assess(values_at(self.problem, best.x, may_call=False)))

    def evaluate(self, x: Floats, duals: Floats | None = None) -> Iterate:
        problem, x = self.problem, self._fenced(x)
        if not self._is_resuming:
            problem.budget.begin_point(is_costly=bool(problem.stages))
        self._is_resuming = False
        failures = problem.budget.failures.count
        try:
            iterate = assess(problem.at(x), duals)
        except EvaluationError:
            is_by_box = problem.budget.failures.count > failures
            if is_by_box and (centre := self.runs.centre):
                self.runs.trials.add_failure(x, centre.x)
            raise
        except Stop:
            # The limit may have come in the differences, after the value itself was found.
            with suppress(EvaluationError, Stop):
                self.runs.consider(assess(values_at(problem, x, may_call=False)))
            raise
        except Revised:
            # The values are good, though the gradients no longer fit the stages.
            with suppress(EvaluationError, Revised):
                self.runs.consider(assess(values_at(problem, x)))
            if (best := self.runs.best) and np.array_equal(best.x, x):
                self.runs.move_to(best)
            raise
        self.runs.add(iterate)
        return iterate

    def probe(self, x: Floats) -> Point:
        """Values alone, which no model learns from."""
        self.problem.budget.begin_point(is_costly=True)
        point = values_at(self.problem, self._fenced(x))
        self.runs.consider(assess(point))
        return point

    def _fenced(self, x: Floats) -> Floats:
        problem, centre = self.problem, self.runs.centre
        if not problem.fence:
            return x
        start = np.clip(problem.start, problem.bounds.lower, problem.bounds.upper)
        return problem.fenced(x, centre.x if centre else start)

    def record(self, iterate: Iterate, **step: Any) -> None:
        """Add a line to the history. `step` has further fields of `Iteration`."""
        self.runs.move_to(iterate)
        budget = self.problem.budget
        line = Iteration(
            number=len(self.history),
            objective=self.problem.sense * iterate.objective + 0.0,
            optimality=iterate.optimality,
            infeasibility=iterate.infeasibility,
            evaluations=budget.evaluations,
            unknown_evaluations=budget.unknown_evaluations,
            seconds=budget.seconds,
            **step,
        )
        self.history.append(line)
        try:
            for listener in self._listeners:
                listener.iterated(line, iterate.x)
        except StopIteration:
            raise Stop(Status.INTERRUPTED, "the callback raised StopIteration") from None

    def check_limits(self) -> None:
        """To be called before each iteration."""
        if len(self.history) > self.max_iter:
            raise Stop(Status.ITERATION_LIMIT, f"max_iter={self.max_iter}")
        self.problem.budget.checkpoint()
