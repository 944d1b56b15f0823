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
from sbfgs_cli.problem.side_by_side import Ahead, run_ahead
from sbfgs_cli.problem.surroundings import values_at
from sbfgs_cli.simulation.reduced import Revised

_MAX_ITER, _PAPER_MAX_ITER = 3000, 1000
_ITERATIONS_PER_INPUT = 300  # of a wide box without a gradient, where each iteration is one run


class Progress:
    """Every method evaluates and reports through this. A spent budget raises `Stop`."""

    def __init__(
        self, problem: Problem, options: Options, listeners: Sequence[Listener], batch: int = 1
    ) -> None:
        self.problem, self.options, self._listeners = problem, options, listeners
        self.batch, self._ahead = batch, Ahead()
        self.history: list[Iteration] = []
        self.goal = Goal.of(problem, options)
        self.runs = Runs(problem, self.goal)
        self.noise: Sequence[Floats] = []  # of each stage's elements, as the method last found it
        default = _MAX_ITER if options.method == "auto" else _PAPER_MAX_ITER
        default = max(default, _ITERATIONS_PER_INPUT * problem.wide_inputs)
        self.max_iter = default if options.max_iter is None else options.max_iter
        self._is_resuming = False
        self._former_best: Iterate | None = None  # with the stages before the latest `resume`

    def resume(self, problem: Problem) -> None:
        """Go on with other stages, from a point that has been counted. The history stays."""
        self._former_best = self.runs.best
        self.problem, self.goal = problem, Goal.of(problem, self.options)
        self.runs, self.noise = Runs(problem, self.goal), []
        self._is_resuming, self._ahead = True, Ahead()

    def rejoin(self, start: Iterate) -> None:
        """In place of `record`, for a point that is in the history from before `resume`."""
        self.runs.move_to(start)
        if best := self._former_best:
            with suppress(EvaluationError):
                self.runs.consider(assess(values_at(self.problem, best.x, may_call=False)))

    @property
    def room(self) -> int:
        """How many trial points the next round may run. Differences fill rounds by themselves."""
        if any(stage.is_differenced for stage in self.problem.stages):
            return 1
        return int(min(self.batch, self.problem.budget.points_left))

    def run_ahead(self, points: Sequence[Floats]) -> None:
        """In one round, as many as `max_evals` allows. Evaluating those then makes no calls."""
        budget = self.problem.budget
        count = int(min(len(points), budget.points_left))
        if self.batch == 1 or count < 2:
            return
        budget.checkpoint()
        points = [self._fenced(x) for x in points[:count]]
        try:
            self._ahead = run_ahead(self.problem, points)
        finally:
            for x in points:
                self._consider_values(x)

    def evaluate(self, x: Floats, duals: Floats | None = None) -> Iterate:
        problem, x = self.problem, self._fenced(x)
        key = x.tobytes()
        if not self._is_resuming:
            problem.budget.begin_point(bool(problem.stages), is_paid=key in self._ahead.paid)
        self._is_resuming = False
        failures = problem.budget.failures.count
        try:
            iterate = assess(problem.at(x), duals)
        except EvaluationError:
            is_by_box = problem.budget.failures.count > failures or key in self._ahead.failed
            if is_by_box and (centre := self.runs.centre):
                self.runs.trials.add_failure(x, centre.x)
            raise
        except Stop:
            # The limit may have come in the differences, after the value itself was found.
            self._consider_values(x)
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
        x = self._fenced(x)
        self.problem.budget.begin_point(is_costly=True, is_paid=x.tobytes() in self._ahead.paid)
        point = values_at(self.problem, x)
        self.runs.consider(assess(point))
        return point

    def _consider_values(self, x: Floats) -> None:
        """As the best point, if all its calls have been made."""
        with suppress(EvaluationError, Stop):
            self.runs.consider(assess(values_at(self.problem, x, may_call=False)))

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
            rounds=budget.rounds,
            **step,
        )
        self.history.append(line)
        try:
            for listener in self._listeners:
                listener.iterated(line, iterate.x)
        except StopIteration:
            raise Stop(Status.INTERRUPTED, "the callback raised StopIteration") from None

    def note(self, sentence: str) -> None:
        for listener in self._listeners:
            listener.noted(sentence)

    def check_limits(self) -> None:
        """To be called before each iteration."""
        if len(self.history) > self.max_iter:
            raise Stop(Status.ITERATION_LIMIT, f"max_iter={self.max_iter}")
        self.problem.budget.checkpoint()
