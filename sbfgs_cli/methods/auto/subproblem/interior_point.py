"""The subproblem with constraints: hard ones where they can be met, and else elastic ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.acceptance import Merit
from sbfgs_cli.methods.auto.region import Region
from sbfgs_cli.methods.auto.step import UNKNOWN, Step, extrapolation
from sbfgs_cli.methods.auto.subproblem.pounce import Units, warm_start
from sbfgs_cli.methods.auto.subproblem.program import Program, Solution
from sbfgs_cli.methods.auto.subproblem.slacks import Slacks
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import Iterate, assess, norm, violations
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.termination import NEAR, Promise, Termination, curvature_size


class InteriorPoint:
    def __init__(
        self,
        surrogate: Surrogate,
        region: Region,
        termination: Termination,
        merit: Merit,
        progress: Progress,
    ) -> None:
        self._surrogate, self._region, self._termination = surrogate, region, termination
        self._merit, self._progress, self._scaling = merit, progress, termination.scaling
        self._is_elastic, self._solves, self._bias = False, 0, 0.0
        self._is_warm = surrogate.problem.hints.duals is not None
        self._allowance = 0  # iterations for a solve, once the first has shown what is needed
        self._logged = termination.best
        self._exact_step: tuple[Floats, Promise] | None = None

    def solve(self, centre: Iterate, start: Estimate | None = None) -> Step:
        """From the centre, or from another point of the surrogate."""
        self._solves, self._logged = 0, centre
        if start is None and (promise := self._promise_of_exact_solution(centre)):
            return Step(centre.x, centre.duals, promise=promise)
        first = Solution(start or self._surrogate.at_centre(centre), centre.duals)
        is_feasible = self._termination.is_feasible(centre, NEAR)
        for _ in range(1 if self._surrogate.is_exact or start else P.NARROWINGS):
            if (is_feasible or not self._is_elastic) and (step := self._hard_step(centre, first)):
                return step
            if start or (step := self._elastic_step(centre, first)):
                break
            # A long solve is usually following false curvature, which a smaller region cures.
            self._region.radii = P.AFTER_FAILURE * np.minimum(self._region.radii, P.NARROWED)
        return step or Step(centre.x, centre.duals, promise=replace(UNKNOWN, is_void=True))

    def _hard_step(self, centre: Iterate, first: Solution) -> Step | None:
        plan = self._solve(centre, first, Slacks.none(len(centre.duals)))
        if plan.has_left_its_scales:
            self._is_warm = False
            return Step(plan.estimate.x, 0 * plan.duals, end=plan.estimate.point, is_forced=True)
        if not self._is_useful(centre, plan, is_elastic=False):
            return None
        self._is_elastic, self._is_warm = False, True
        return self._step(centre, plan, plan.error <= P.USABLE)

    def _elastic_step(self, centre: Iterate, first: Solution) -> Step | None:
        """Feasibility comes first here, so the violations cost far more than in the merit."""
        merit = self._merit
        for slacks in self._elastic_forms(centre):
            plan = self._solve(centre, first, slacks)
            end = plan.estimate
            self._is_elastic = not self._termination.is_feasible(assess(end.point), NEAR)
            before, after = merit.violation(centre.point), merit.violation(end.point)
            is_ample = after < (1 - P.AMPLE) * before or (
                after < before and self._region.has_on_edge(end.x)
            )
            if not self._is_elastic or is_ample:
                break
        if self._is_elastic:
            plan = replace(plan, duals=centre.duals)
        if self._is_useful(centre, plan, is_elastic=True):
            return self._step(centre, plan, plan.error <= P.USABLE and not self._is_elastic)
        is_least = plan.error <= P.USABLE and self._is_elastic
        return (
            Step(centre.x, centre.duals, promise=replace(UNKNOWN, is_void=True))
            if is_least
            else None
        )

    def _elastic_forms(self, centre: Iterate) -> Iterator[Slacks]:
        values, bounds = centre.point.constraints, centre.conditions.bounds
        penalties = P.ELASTIC * self._merit.penalties
        if P.SHARED and not (
            self._surrogate.is_exact or self._termination.is_feasible(centre, NEAR)
        ):
            yield Slacks.shared(values, bounds, penalties)
        for cost in (penalties, P.RESTORING * penalties):
            yield Slacks.separate(values, bounds, cost, self._scaling.sizes[1])

    def _solve(self, centre: Iterate, first: Solution, slacks: Slacks) -> Solution:
        """Try the strategies in turn, since a failure is often an accident of the barrier."""
        surrogate, units, plans = self._surrogate, self._units(centre), []
        is_elastic, costliest = (
            len(slacks.costs) > 0,
            (slacks.costs * slacks.scales).max(initial=0.0),
        )
        units = replace(units, objective=max(units.objective, costliest / P.ELASTIC))
        is_at_centre = np.array_equal(first.estimate.x, centre.x)
        observe = self._observe if surrogate.is_exact and is_at_centre else None
        for options, is_scaled in self._strategies(centre, units, is_at_centre and not is_elastic):
            program = Program(
                surrogate, self._termination, self._region.bounds, slacks, first, units, observe
            )
            plans.append(
                plan := program.solve(
                    options | dict(self._progress.options.interior_options), is_scaled
                )
            )
            self._solves += 1
            if plan.error <= P.USABLE:
                self._allowance = self._allowance or int(
                    np.clip(2 * program.iterations, *P.INNER_ITERATIONS)
                )
            elif program.lowest_feasible and not (surrogate.is_exact or is_elastic):
                plans[-1] = plan = Solution(program.lowest_feasible, centre.duals, 1.0)
            if plan.has_left_its_scales or self._is_useful(centre, plan, is_elastic):
                return plan
            if plan.is_infeasible and not surrogate.is_exact:
                break
        return min(plans, key=lambda plan: plan.error)

    def _is_useful(self, centre: Iterate, plan: Solution, is_elastic: bool) -> bool:
        """An interior point may end at a worse solution than the centre, or at none."""
        merit, end, is_solved = self._merit, plan.estimate, plan.error <= P.USABLE
        if not (is_solved or is_elastic or (plan.error == 1 and not self._surrogate.is_exact)):
            return False
        if is_solved and not is_elastic and self._surrogate.is_exact:
            return True
        if self._termination.is_feasible(centre):
            return (
                merit(centre.point) - merit(end.point) - end.regularisation
                > -P.USABLE * is_solved * self._scaling.sizes[0]
            )
        least = P.LEAST_RESTORED * min(1.0, self._region.radii.min())
        return (is_solved and not is_elastic) or merit.violation(end.point) < (
            1 - least
        ) * merit.violation(centre.point)

    def _strategies(
        self, centre: Iterate, units: Units, is_plain: bool
    ) -> Iterator[tuple[dict[str, Any], bool]]:
        """POUNCE's options, and whether it sees the scaled program."""
        is_exact = self._surrogate.is_exact
        limits = {
            "max_iter": self._allowance or P.FIRST_ITERATIONS,
            "max_resto_iter": P.RESTORING_ITERATIONS,
        }
        if is_exact:
            limits = {"max_iter": P.EXACT_ITERATIONS if is_plain else P.INNER_ITERATIONS[1]}
        slight = float(
            np.clip(self._termination.tol / 10 / units.rows.max(), P.RELAXATION / 100, P.RELAXATION)
        )
        # The multipliers of dependent constraints would grow from solve to solve.
        is_tame = (np.abs(centre.duals) * units.rows).max() < P.WILD_MULTIPLIER * units.objective
        if is_plain and self._is_warm and is_tame:
            stationarity = (
                centre.conditions.stationarity(units.variables, units.rows) / units.objective
            )
            yield (
                limits
                | {"bound_relax_factor": 0.0 if is_exact else slight}
                | warm_start(max(stationarity, self._termination.violation(centre))),
                True,
            )
        yield limits | {"bound_relax_factor": P.RELAXATION if is_exact else slight}, True
        if is_exact and is_plain:
            yield limits, False
            yield limits | {"mu_strategy": "adaptive", "bound_relax_factor": P.RELAXATION}, True

    def _step(self, centre: Iterate, plan: Solution, is_solution: bool) -> Step:
        merit, end, is_exact = self._merit, plan.estimate, self._surrogate.is_exact
        # Without a gradient to balance, the multipliers are only the regularisation's.
        duals = plan.duals * end.point.objective_adjoints.gradient.any()
        merit.follow(duals)
        if not self._termination.is_feasible(centre):
            merit.make_descent(centre.point, end.point)
        predicted, length = (
            merit(centre.point) - merit(end.point),
            self._scaling.length(end.x - centre.x),
        )
        promise = UNKNOWN
        if is_solution:
            # The barrier keeps each solution a little above the true one.
            bias, self._bias = (
                min(self._bias + plan.bias, P.MOST_BIAS * self._scaling.sizes[0]),
                plan.bias,
            )
            gain = max(0.0, abs(centre.objective - end.point.objective) - bias)
            is_on_edge = self._region.has_on_edge(end.x)
            factor = extrapolation(
                predicted, predicted if is_on_edge else 3 * end.regularisation, length
            )
            promise = Promise(factor * gain, factor * length, is_void=not length)
        if is_exact and length:
            self._exact_step, promise = (end.x, promise), UNKNOWN
        return Step(end.x, duals, predicted, promise, end.point, is_exact, inner_steps=self._solves)

    def _promise_of_exact_solution(self, centre: Iterate) -> Promise | None:
        """With nothing unknown one solve is enough, if it stands up in the scales at its end."""
        termination, (size, rows) = self._termination, self._scaling.sizes
        if not (self._surrogate.is_exact and termination.is_feasible(centre)):
            return None
        size = max(size, float((np.abs(centre.duals) * rows).max()) / P.LARGE_MULTIPLIER)
        if centre.conditions.stationarity(
            self._scaling.variables, rows
        ) <= termination.tolerances.violation * size / P.OBJECTIVE_SIZE and termination.meets_tol(
            centre
        ):
            return Promise(is_void=True)
        is_tight = (
            centre.conditions.violations
            <= np.maximum(termination.tol, termination.noise.constraints)
        ).all()
        if (
            is_tight
            and self._exact_step
            and self._exact_step[0] is centre.x
            and termination.is_solution(centre, self._exact_step[1])
        ):
            return replace(self._exact_step[1], is_void=True)
        return None

    def _units(self, centre: Iterate) -> Units:
        """An origin at the centre would cost a variable that tends to 0 its digits."""
        x, scales, (size, rows) = centre.x, self._scaling.variables, self._scaling.sizes
        values, missed = centre.point.constraints, centre.conditions.violations
        rows = np.maximum(rows, missed / P.FARTHEST)
        if not self._scaling.has_seen_curvature:
            size = max(self._scaling.rows[0], P.SHORT_STEP * curvature_size(centre, scales)) or size
        if self._termination.change:  # one steep variable must not hide the others
            size = float(
                np.clip(
                    P.STEEPEST * max(abs(centre.objective), self._termination.change),
                    size / P.STEEPEST**2,
                    size,
                )
            )
        return Units(
            origin=np.where(np.abs(x) > P.OFFSET * scales, x, 0.0),
            variables=scales,
            row_origin=np.where(np.abs(values) > P.OFFSET * rows, values, 0.0),
            rows=rows / P.ROW_SIZE,
            objective=size / P.OBJECTIVE_SIZE,
        )

    def _observe(self, estimate: Estimate, duals: Floats) -> None:
        """With nothing unknown, POUNCE's iterations are the solve's."""
        if not np.array_equal(estimate.x, self._logged.x):
            self._progress.check_limits()
            iterate = self._termination.consider(assess(estimate.point, duals))
            self._progress.record(iterate, step_norm=norm(iterate.x - self._logged.x))
            self._logged = iterate
