"""Runs of POUNCE on one form of the subproblem. A failure is often an accident of the barrier."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.subproblem.forms import Form
from sbfgs_cli.methods.auto.subproblem.pounce import Units, warm_start
from sbfgs_cli.methods.auto.subproblem.program import Program, Solution
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import EPSILON, Iterate
from sbfgs_cli.problem.scaling import SHORT_STEP

_SCALED = {"nlp_scaling_method": "none"}  # POUNCE sees our units, and needs none of its own


@dataclass(frozen=True, eq=False)
class Strategies:
    given: Mapping[str, Any]  # the user's options for POUNCE
    observe: Callable[[Iterate], bool] | None  # sees each iterate, and may accept it
    is_warm: bool
    allowance: int = 0  # iterations for a run, once the first has shown what is needed
    count: int = 0  # of runs

    def solve(
        self,
        surrogate: Surrogate,
        state: State,
        first: Estimate,
        form: Form,
        is_useful: Callable[[Solution], bool],
    ) -> tuple[Solution, Strategies]:
        """The first useful solution, or else the one with the least error; and what was learnt."""
        units, start, tried, learnt = (
            _units(state, form),
            Solution(first, state.centre.duals),
            [],
            self,
        )
        is_at_centre = np.array_equal(first.x, state.centre.x)
        observe, is_plain = (
            self.observe if is_at_centre else None,
            is_at_centre and not form.is_elastic,
        )
        for options in self._options(state, units, surrogate.is_exact, is_plain):
            program = Program(surrogate, state, form, start, units, observe)
            found = program.solve({**options, **self.given}, _SCALED.keys() <= options.keys())
            tried.append(found)
            needed = found.is_solved * int(np.clip(2 * program.iterations, *P.INNER_ITERATIONS))
            learnt = replace(learnt, allowance=learnt.allowance or needed, count=learnt.count + 1)
            if found.has_left_its_scales or is_useful(found):
                is_warm = self.is_warm if form.is_elastic else not found.has_left_its_scales
                return found, replace(learnt, is_warm=is_warm)
            if found.is_infeasible and not surrogate.is_exact:
                break
        return min(tried, key=lambda found: found.error), learnt

    def _options(
        self, state: State, units: Units, is_exact: bool, is_plain: bool
    ) -> Iterator[dict[str, Any]]:
        """From the multipliers in hand; from none; and, with nothing unknown, in other ways too."""
        centre = state.centre
        # Bounds that leave no interior need relaxing, but by less than `tol` can notice.
        noticed = (units.rows * np.maximum(1, np.abs(centre.duals))).max()
        slight = np.clip(state.goal.tol / 10 / noticed, EPSILON, P.RELAXATION)
        limits = {
            "max_iter": self.allowance or P.MOST_ITERATIONS,
            "max_resto_iter": P.RESTORING_ITERATIONS,
            "bound_relax_factor": float(slight),
        }
        if is_exact:
            limits = {"max_iter": P.MOST_ITERATIONS if is_plain else P.INNER_ITERATIONS[1]}
        # The multipliers of dependent constraints would grow from solve to solve.
        is_tame = (np.abs(centre.duals) * units.rows).max() < P.WILD_MULTIPLIER * units.objective
        if is_plain and self.is_warm and is_tame:
            error = centre.conditions.stationarity(units.variables, units.rows) / units.objective
            yield _SCALED | limits | warm_start(max(error, state.violation(centre)))
        cold = _SCALED | {"bound_relax_factor": P.RELAXATION} | limits
        yield cold
        if is_exact and is_plain:
            yield limits
            yield cold | {"mu_strategy": "adaptive"}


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
