"""Runs of POUNCE on one form of the subproblem. A failure is often an accident of the barrier."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.step import TooHard
from sbfgs_cli.methods.auto.subproblem.forms import Form
from sbfgs_cli.methods.auto.subproblem.pounce import Units, warm_start
from sbfgs_cli.methods.auto.subproblem.program import Program, Solution
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import EPSILON
from sbfgs_cli.problem.scaling import SHORT_STEP


@dataclass(frozen=True, eq=False)
class Strategies:
    given: Mapping[str, Any]  # the user's options for POUNCE
    is_warm: bool
    allowance: int = 0  # iterations for a run, once the first has shown what is needed
    count: int = 0  # of runs
    work: int = 0  # in iterations

    def solve(
        self,
        surrogate: Surrogate,
        state: State,
        first: Estimate,
        form: Form,
        is_useful: Callable[[Solution], bool],
    ) -> tuple[Solution, Strategies]:
        """The first useful solution, or else the one with the least error; and what was learnt."""
        units, start = _units(state, form), Solution(first, state.centre.duals)
        is_plain = np.array_equal(first.x, state.centre.x) and not form.is_elastic
        tried, learnt = [], self
        for options in self._options(state, units, is_plain):
            if (left := (state.most_work - learnt.work) / P.UNSOLVED) < 1:
                raise TooHard
            options["max_iter"] = int(min(options["max_iter"], max(left, P.INNER_ITERATIONS[0])))
            program = Program(surrogate, state, form, start, units)
            tried.append(found := program.solve({**options, **self.given}))
            weight = 1 if found.is_solved or found.is_infeasible else P.UNSOLVED
            learnt = replace(learnt, work=learnt.work + weight * program.iterations)
            needed = found.is_solved * int(np.clip(2 * program.iterations, *P.INNER_ITERATIONS))
            learnt = replace(learnt, allowance=learnt.allowance or needed, count=learnt.count + 1)
            if is_useful(found):
                return found, replace(learnt, is_warm=self.is_warm or not form.is_elastic)
            if found.is_infeasible:
                break
        return min(tried, key=lambda found: found.error), learnt

    def _options(self, state: State, units: Units, is_plain: bool) -> Iterator[dict[str, Any]]:
        """From the multipliers in hand, and then from none."""
        centre = state.centre
        # Bounds that leave no interior need relaxing, but by less than `tol` can notice.
        noticed = (units.rows * np.maximum(1, np.abs(centre.duals))).max()
        slight = np.clip(state.goal.tol / 10 / noticed, EPSILON, P.RELAXATION)
        cold = {
            "nlp_scaling_method": "none",  # POUNCE sees our units, and needs none of its own
            "max_iter": self.allowance or P.MOST_ITERATIONS,
            "max_resto_iter": P.RESTORING_ITERATIONS,
            "bound_relax_factor": float(slight),
        }
        # The multipliers of dependent constraints would grow from solve to solve.
        is_tame = (np.abs(centre.duals) * units.rows).max() < P.WILD_MULTIPLIER * units.objective
        if is_plain and self.is_warm and is_tame:
            error = centre.conditions.stationarity(units.variables, units.rows) / units.objective
            yield cold | warm_start(max(error, state.violation(centre)))
        yield cold


def _units(state: State, form: Form) -> Units:
    centre, scaling = state.centre, state.scaling
    x, values, scales = centre.x, centre.point.constraints, scaling.variables
    size, rows = scaling.sizes
    rows = np.maximum(rows, centre.conditions.violations / P.FARTHEST)
    if not scaling.has_seen_curvature:
        curvature = float((np.abs(centre.hessian().diagonal()) * scales * scales).max(initial=0.0))
        size = max(scaling.rows[0], SHORT_STEP * curvature) or size
    if state.change:  # one steep variable must not hide the others
        most = P.STEEPEST * max(abs(centre.objective), state.change)
        size = float(np.clip(most, P.FLATTEST * size, size))
    costliest = float((form.costs * form.scales).max(initial=0.0))
    return Units(
        # An origin at the centre would cost a variable that tends to 0 its digits.
        origin=np.where(np.abs(x) > P.OFFSET * scales, x, 0.0),
        variables=scales,
        row_origin=np.where(np.abs(values) > P.OFFSET * rows, values, 0.0),
        rows=rows,
        objective=max(size / P.OBJECTIVE_SIZE, costliest / P.ELASTIC),
    )
