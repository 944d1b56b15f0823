"""The subproblem with constraints: hard ones where they can be met, and else elastic ones."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.acceptance import Merit
from sbfgs_cli.methods.auto.region import Region
from sbfgs_cli.methods.auto.step import NO_STEP, UNKNOWN, Step, extrapolation
from sbfgs_cli.methods.auto.subproblem.forms import Form
from sbfgs_cli.methods.auto.subproblem.program import Solution
from sbfgs_cli.methods.auto.subproblem.strategies import Strategies
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import Iterate, assess
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.methods.termination import NEAR, Promise, Termination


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
        self._merit, self._scaling = merit, termination.scaling
        self._strategies = Strategies(surrogate, termination, progress)
        self._is_elastic = False  # the last step could not meet the constraints
        self._elastic_steps = 0  # in a row
        self._margin = 0.0 if surrogate.is_exact else P.MARGIN  # kept until it hinders
        self._gap = 0.0  # the duality gap of the last solution
        self._exact_solution: tuple[Floats, Promise] | None = None

    def solve(self, centre: Iterate, start: Estimate | None = None) -> Step:
        if start is None and (promise := self._promise_of_exact_solution(centre)):
            return Step(centre.x, centre.duals, promise=promise)
        self._strategies.count = 0
        first = start or self._surrogate.at_centre(centre)
        is_feasible = self._termination.is_feasible(centre, NEAR)
        if self._termination.violation(centre) < P.ROUGHLY_FEASIBLE:
            self._margin = 0.0
        for _ in range(1 if self._surrogate.is_exact else P.NARROWINGS):
            if (is_feasible or not self._is_elastic) and (step := self._hard_step(centre, first)):
                return step
            if start:
                break
            if step := self._elastic_step(centre, first):
                return step
            # A solve that fails is usually following false curvature, which a smaller region cures.
            self._region.narrow()
        return Step(centre.x, centre.duals, promise=NO_STEP)

    def _hard_step(self, centre: Iterate, first: Estimate) -> Step | None:
        is_useful = partial(self._is_useful, centre, is_elastic=False)
        bounds = self._region.interior_bounds(self._margin) if self._margin else self._region.bounds
        found = self._strategies.solve(centre, first, Form.hard(bounds), is_useful)
        if found.has_left_its_scales:
            return Step(found.estimate.x, 0 * found.duals, end=found.estimate.point, is_forced=True)
        if not is_useful(found):
            return None
        self._is_elastic = False
        return self._step(centre, found, found.is_solved)

    def _elastic_step(self, centre: Iterate, first: Estimate) -> Step | None:
        is_useful = partial(self._is_useful, centre, is_elastic=True)
        for form in self._elastic_forms(centre):
            found = self._strategies.solve(centre, first, form, is_useful)
            end, share = found.estimate, self._restored_share(centre, found)
            self._is_elastic = not self._termination.is_feasible(assess(end.point), NEAR)
            is_held_back = share > 0 and self._region.has_on_edge(end.x)
            if not self._is_elastic or share > P.AMPLE or is_held_back:
                break
        if self._margin and self._is_elastic and share < P.HINDERED and not is_held_back:
            self._margin = 0.0
            return self._elastic_step(centre, first)
        is_solution = found.is_solved and not (self._is_elastic or form.is_restoration)
        if not is_solution:
            found = replace(found, duals=centre.duals)
        if is_useful(found):
            return self._step(centre, found, is_solution)
        is_least = found.is_solved and self._is_elastic
        return Step(centre.x, centre.duals, promise=NO_STEP) if is_least else None

    def _elastic_forms(self, centre: Iterate) -> list[Form]:
        """With the objective, which makes good use of a call; then for feasibility alone."""
        is_exact, region = self._surrogate.is_exact, self._region
        is_feasible = self._termination.is_feasible(centre, NEAR)
        bounds = region.bounds if is_exact or is_feasible else region.interior_bounds(self._margin)
        penalties, rows = P.ELASTIC * self._merit.penalties, self._scaling.sizes[1]
        form = Form.elastic(centre.point.constraints, bounds, penalties, rows)
        restoration = replace(form, is_restoration=True)
        return [restoration] if is_exact else [form, restoration]

    def _is_useful(self, centre: Iterate, found: Solution, is_elastic: bool) -> bool:
        """An interior point may end at a worse solution than the centre, or at none."""
        merit, end, is_exact = self._merit, found.estimate, self._surrogate.is_exact
        if not (found.is_solved or found.is_feasible or is_elastic):
            return False
        is_hard_solution = found.is_solved and not is_elastic
        if is_hard_solution and is_exact:
            return True
        if not self._termination.is_feasible(centre):
            least = P.LEAST_RESTORED * min(1.0, self._region.radii.min())
            return is_hard_solution or self._restored_share(centre, found) > least
        # The centre may lie below the solution, by what its slight violations are worth.
        allowed = np.abs(centre.duals) @ centre.conditions.violations
        allowed += P.USABLE * self._scaling.sizes[0] + self._termination.noise.objective
        rise = merit(end.point) + end.regularisation - merit(centre.point)
        return bool(rise < found.is_solved * allowed)

    def _restored_share(self, centre: Iterate, found: Solution) -> float:
        before, after = map(self._merit.violation, (centre.point, found.estimate.point))
        return 1 - after / before if before else 0.0

    def _step(self, centre: Iterate, found: Solution, is_solution: bool) -> Step:
        merit, end, is_exact = self._merit, found.estimate, self._surrogate.is_exact
        # Without a gradient to balance, the multipliers are only the regularisation's.
        duals = found.duals * end.point.objective_adjoints.gradient.any()
        # Weights that kept following the rows' scales could lead round in a circle.
        self._elastic_steps = self._elastic_steps + 1 if self._is_elastic else 0
        merit.follow(duals, 1.0 if self._elastic_steps > P.FREE_STEPS else P.PENALTY_DECAY)
        if not self._termination.is_feasible(centre):
            merit.make_descent(centre.point, end.point)
        predicted = merit(centre.point) - merit(end.point)
        promise = self._promise(centre, found, predicted) if is_solution else UNKNOWN
        if is_exact and not promise.is_void:
            self._exact_solution, promise = (end.x, promise), UNKNOWN
        solves = self._strategies.count
        return Step(
            end.x, duals, predicted, promise, end.point, is_forced=is_exact, inner_steps=solves
        )

    def _promise(self, centre: Iterate, found: Solution, predicted: float) -> Promise:
        end = found.estimate
        # The barrier keeps each solution a little above the true one, and so the centre too.
        gaps = min(self._gap + found.gap, P.MOST_GAP * self._scaling.sizes[0])
        gain, self._gap = max(0.0, abs(centre.objective - end.point.objective) - gaps), found.gap
        length = self._scaling.length(end.x - centre.x)
        held_back = predicted if self._region.has_on_edge(end.x) else 3 * end.regularisation
        factor = extrapolation(predicted, held_back, length)
        return Promise(factor * gain, factor * length, is_void=not length)

    def _promise_of_exact_solution(self, centre: Iterate) -> Promise | None:
        """With nothing unknown one solve is enough, if it stands up in the scales at its end."""
        termination, (size, rows) = self._termination, self._scaling.sizes
        if not (self._surrogate.is_exact and termination.is_feasible(centre)):
            return None
        size = max(size, float((np.abs(centre.duals) * rows).max()) / P.LARGE_MULTIPLIER)
        error = centre.conditions.stationarity(self._scaling.variables, rows) / size
        is_stationary = error <= termination.tolerances.violation / P.OBJECTIVE_SIZE
        if is_stationary and termination.meets_tol(centre):
            return Promise(is_void=True)
        allowed = np.maximum(termination.tol, termination.noise.constraints)
        if not (self._exact_solution and (centre.conditions.violations <= allowed).all()):
            return None
        x, promise = self._exact_solution
        is_solution = x is centre.x and termination.is_solution(centre, promise)
        return replace(promise, is_void=True) if is_solution else None
