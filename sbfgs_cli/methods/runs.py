"""The one record of the points that were run."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.budget import Stop
from sbfgs_cli.methods.certificate.criteria import Extent, allowed_violations
from sbfgs_cli.methods.goal import NEAR, Goal
from sbfgs_cli.methods.optimality import Iterate, assess, row_rounding, row_terms
from sbfgs_cli.methods.trials import Trials
from sbfgs_cli.problem.first_scales import filled
from sbfgs_cli.problem.problem import Point, Problem
from sbfgs_cli.problem.stage import BoxSample, KrigedCall
from sbfgs_cli.problem.surroundings import Star, take_side_runs

_RECENT = 8  # points, whose gradients bear witness to the curvature
_RECENT_NUMBERS = 400_000  # inputs and boxes' slopes in all, since each keeps its evaluation
_BESIDE = 1e-3  # of each variable's size
_WILD = 100.0  # times the first and last value: a larger excursion must not make gains look small


class Runs:
    def __init__(self, problem: Problem, goal: Goal) -> None:
        self._problem, self._goal = problem, goal
        is_known = all(stage.is_exact for stage in problem.stages)
        numbers = problem.n_inputs + sum(len(s.owner) for s in problem.stages if s.is_costly)
        affordable = _RECENT_NUMBERS // max(1, numbers)
        self.recent: deque[Iterate] = deque(
            maxlen=0 if is_known else max(2, min(_RECENT, affordable))
        )
        self.extent = Extent(np.zeros(problem.n_variables), 0.0)
        self.trials = Trials(problem)
        self._samples: dict[KrigedCall, list[BoxSample]] = defaultdict(list)
        # The user's own, for the first models alone. No verdict may rest on them.
        self.earlier: dict[KrigedCall, list[BoxSample]] = {}
        self._start: Iterate | None = None
        self._centre: Iterate | None = None
        # The terms of each row at the start, and their largest at any centre.
        self._first_terms = self._largest_terms = np.ones(problem.n_constraints)
        self._best: Iterate | None = None
        self.has_been_feasible = False

    @property
    def best(self) -> Iterate | None:
        """The lowest feasible point at which every box has run, or else the least infeasible."""
        with suppress(Stop):
            for point in take_side_runs(self._problem):
                self.consider(self._assessed(point))
        return self._best

    @property
    def centre(self) -> Iterate | None:
        """The point that the method has accepted last."""
        return self._centre

    def samples(self, call: KrigedCall) -> list[BoxSample]:
        """All runs of one call of a box, in order. Those of an earlier solve come first."""
        self._samples[call] += call.take_spare()
        return self._samples[call]

    def values(self, stage: int) -> Iterator[tuple[slice, Floats]]:
        """Some of a stage's elements, and their values in the runs that are still held."""
        held = filter(None, (self._start, *self.recent))
        yield slice(None), np.array([own.point.stages_at[stage].sample.values for own in held])
        for call in self._problem.stages[stage].kriged_calls:
            yield call.elements, np.array([own.values for own in self.samples(call)])

    def add(self, iterate: Iterate) -> None:
        self.recent.append(iterate)
        calls = set()
        for stage, at in zip(self._problem.stages, iterate.point.stages_at, strict=True):
            for call in stage.kriged_calls:
                self.samples(call).append(own := call.sample_of(at.coordinates.values, at.sample))
                calls.add(own.coordinates.tobytes())
        self.trials.add_success(iterate.x, calls)
        self.consider(iterate)

    def add_stars(self, stars: list[Star]) -> None:
        for star in stars:
            found = star.elements.samples(star.site, star.differences)
            self.samples(star.call(self._problem)).extend(found)

    def move_to(self, centre: Iterate) -> None:
        """Note a point that the method has accepted."""
        if not self._start:
            self._start = centre
            self._first_terms = self._largest_terms = filled(row_terms(centre.point, centre.x))
            self._best, self.has_been_feasible = None, False
        if not self.has_been_feasible:
            self._largest_terms = np.fmax(self._largest_terms, centre.point.row_terms)
        start, self._centre = self._start, centre
        change = max(self.extent.change, abs(centre.objective - start.objective))
        travel = np.maximum(self.extent.travel, np.abs(centre.x - start.x))
        # A variable that starts at 0 has no size but its travel.
        sizes = np.maximum(np.abs(centre.x), np.where(start.x == 0, travel, np.abs(start.x)))
        self.extent = Extent(
            travel=np.minimum(travel, _WILD * sizes),
            change=min(change, _WILD * max(abs(centre.objective), abs(start.objective))),
            start=start.point,
        )
        self.consider(centre)

    def limit_travel(self, most: Floats) -> None:
        self.extent = replace(self.extent, travel=np.minimum(self.extent.travel, most))

    def consider(self, iterate: Iterate) -> None:
        """As the best point only."""
        is_feasible = self._is_feasible(iterate)
        if is_feasible != self.has_been_feasible:
            is_better = is_feasible
        else:
            is_better = not self._best or self._is_better(iterate, self._best)
        if is_better:
            self._best, self.has_been_feasible = iterate, is_feasible

    def _assessed(self, side_run: Point) -> Iterate:
        """A run of a fine difference is so near the centre that it has the centre's slopes."""
        if not (centre := self._centre):
            return assess(side_run)
        if (np.abs(side_run.x - centre.x) <= _BESIDE * self.extent.sizes(centre.x)).all():
            gradients = [at.sample.gradients for at in centre.point.stages_at]
            side_run = side_run.with_gradients(gradients)
        return assess(side_run, centre.duals)

    def _is_feasible(self, iterate: Iterate) -> bool:
        if not iterate.infeasibility:
            return True
        # The terms of a row are known only where its slopes are.
        point: Point = (self._centre or iterate if iterate.point.lacks_slopes else iterate).point
        share, missed = NEAR * self._goal.default.violation, iterate.conditions.violations
        allowed = allowed_violations(point, self.extent, share, self._goal)
        # Far out, a contradiction among the constraints would pass for rounding.
        allowed = np.minimum(allowed, np.maximum(self._first_terms / NEAR, row_rounding(point)))
        return bool((missed <= np.minimum(allowed, self._goal.feasibility_tol)).all())

    def _is_better(self, new: Iterate, old: Iterate) -> bool:
        """Both are feasible, or neither is."""
        if not self.has_been_feasible:
            ours, theirs = (
                (own.conditions.violations / self._largest_terms).max() for own in (new, old)
            )
            if ours != theirs:
                return bool(ours < theirs)
        if abs(new.objective - old.objective) > old.rounding:
            return new.objective < old.objective
        return (new.point.lacks_slopes, new.optimality) <= (old.point.lacks_slopes, old.optimality)
