"""Runs of POUNCE on one form of the subproblem. A failure is often an accident of the barrier."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.subproblem.forms import Form
from sbfgs_cli.methods.auto.subproblem.pounce import Units, warm_start
from sbfgs_cli.methods.auto.subproblem.program import Program, Solution
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import EPSILON, Iterate, assess, norm
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.termination import Termination, curvature_size
from sbfgs_cli.problem.scaling import SHORT_STEP

_SCALED = {"nlp_scaling_method": "none"}  # POUNCE sees our units, and needs none of its own


class Strategies:
    def __init__(self, surrogate: Surrogate, termination: Termination, progress: Progress) -> None:
        self._surrogate, self._termination, self._progress = surrogate, termination, progress
        self.count = 0  # of runs
        self._is_warm = surrogate.problem.hints.duals is not None
        self._allowance = 0  # iterations for a run, once the first has shown what is needed
        self._logged = termination.best.x

    def solve(
        self, centre: Iterate, first: Estimate, form: Form, is_useful: Callable[[Solution], bool]
    ) -> Solution:
        """The first useful solution, or else the one with the least error."""
        surrogate, units, tried = self._surrogate, self._units(centre, form), []
        is_at_centre, self._logged = np.array_equal(first.x, centre.x), centre.x
        observe = self._log if surrogate.is_exact and is_at_centre else None
        start = Solution(first, centre.duals)
        for options in self._options(centre, units, is_at_centre and not form.is_elastic):
            program = Program(surrogate, self._termination, form, start, units, observe)
            given = dict(self._progress.options.interior_options)
            tried.append(found := program.solve(options | given, _SCALED.keys() <= options.keys()))
            self.count += 1
            if found.is_solved and not self._allowance:
                self._allowance = int(np.clip(2 * program.iterations, *P.INNER_ITERATIONS))
            if found.has_left_its_scales or is_useful(found):
                if not form.is_elastic:
                    self._is_warm = not found.has_left_its_scales
                return found
            if found.is_infeasible and not surrogate.is_exact:
                break
        return min(tried, key=lambda found: found.error)

    def _options(self, centre: Iterate, units: Units, is_plain: bool) -> Iterator[dict[str, Any]]:
        """From the multipliers in hand; from none; and, with nothing unknown, in other ways too."""
        termination, is_exact = self._termination, self._surrogate.is_exact
        # Bounds that leave no interior need relaxing, but by less than `tol` can notice.
        noticed = (units.rows * np.maximum(1, np.abs(centre.duals))).max()
        slight = np.clip(termination.tol / 10 / noticed, EPSILON, P.RELAXATION)
        limits = {
            "max_iter": self._allowance or P.MOST_ITERATIONS,
            "max_resto_iter": P.RESTORING_ITERATIONS,
            "bound_relax_factor": float(slight),
        }
        if is_exact:
            limits = {"max_iter": P.MOST_ITERATIONS if is_plain else P.INNER_ITERATIONS[1]}
        # The multipliers of dependent constraints would grow from solve to solve.
        is_tame = (np.abs(centre.duals) * units.rows).max() < P.WILD_MULTIPLIER * units.objective
        if is_plain and self._is_warm and is_tame:
            error = centre.conditions.stationarity(units.variables, units.rows) / units.objective
            yield _SCALED | limits | warm_start(max(error, termination.violation(centre)))
        cold = _SCALED | {"bound_relax_factor": P.RELAXATION} | limits
        yield cold
        if is_exact and is_plain:
            yield limits
            yield cold | {"mu_strategy": "adaptive"}

    def _units(self, centre: Iterate, form: Form) -> Units:
        scaling, change = self._termination.scaling, self._termination.change
        x, values, scales = centre.x, centre.point.constraints, scaling.variables
        size, rows = scaling.sizes
        rows = np.maximum(rows, centre.conditions.violations / P.FARTHEST)
        if not scaling.has_seen_curvature:
            size = max(scaling.rows[0], SHORT_STEP * curvature_size(centre, scales)) or size
        if change:  # one steep variable must not hide the others
            most = P.STEEPEST * max(abs(centre.objective), change)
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

    def _log(self, estimate: Estimate, duals: Floats) -> bool:
        """With nothing unknown, POUNCE's iterations are the solve's."""
        iterate = assess(estimate.point, duals)
        if not np.array_equal(estimate.x, self._logged):
            self._progress.check_limits()
            self._termination.consider(iterate)
            self._progress.record(iterate, step_norm=norm(iterate.x - self._logged))
            self._logged = iterate.x
        return self._termination.acceptable(iterate) is not None
