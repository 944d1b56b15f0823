"""The subproblem with constraints: hard ones where they can be met, and else elastic ones."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sbfgs_cli.core.options import Options
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.step import NO_STEP, UNKNOWN, Promise, Step
from sbfgs_cli.methods.auto.subproblem.forms import Form
from sbfgs_cli.methods.auto.subproblem.program import Solution
from sbfgs_cli.methods.auto.subproblem.strategies import Strategies
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.goal import NEAR
from sbfgs_cli.methods.optimality import Iterate, assess


@dataclass(frozen=True, eq=False)
class InteriorPoint:
    strategies: Strategies
    margin: float  # from the bounds, kept until it hinders
    is_elastic: bool = False  # the last step could not meet the constraints
    elastic_steps: int = 0  # in a row
    gap: float = 0.0  # the duality gap of the last solution

    @staticmethod
    def first(start: Iterate, options: Options) -> InteriorPoint:
        problem = start.point.problem
        strategies = Strategies(dict(options.interior_options), problem.hints.duals is not None)
        return InteriorPoint(strategies, P.MARGIN * problem.is_costly)

    def solve(self, surrogate: Surrogate, state: State, start: Estimate | None = None) -> Step:
        return _Solve(self, surrogate, state, start).step()


class _Solve:
    """One solve. The state and the warm start that it revises go out with its step."""

    def __init__(
        self, warm: InteriorPoint, surrogate: Surrogate, state: State, start: Estimate | None
    ) -> None:
        self._surrogate, self._state, self._centre = surrogate, state, state.centre
        self._first, self._is_at_centre = start or surrogate.at_centre(state.centre), not start
        margin = 0.0 if state.violation(state.centre) < P.ROUGHLY_FEASIBLE else warm.margin
        self._warm = replace(warm, margin=margin, strategies=replace(warm.strategies, count=0))

    def step(self) -> Step:
        is_feasible = self._state.is_feasible(self._centre, NEAR)
        for _ in range(P.NARROWINGS if self._state.region.is_confined.any() else 1):
            if (is_feasible or not self._warm.is_elastic) and (step := self._hard_step()):
                return step
            if not self._is_at_centre:
                break
            if step := self._elastic_step():
                return step
            # A solve that fails is usually following false curvature, which a smaller region cures.
            self._state = replace(self._state, region=self._state.region.narrowed())
        return Step.none(self._revised(), NO_STEP)

    def _hard_step(self) -> Step | None:
        region, margin = self._state.region, self._warm.margin
        found = self._run(Form.hard(region.interior_bounds(margin) if margin else region.bounds))
        if not self._is_useful(found, is_elastic=False):
            return None
        self._warm = replace(self._warm, is_elastic=False)
        return self._step_to(found, found.is_solved)

    def _elastic_step(self) -> Step | None:
        state = self._state
        for form in self._elastic_forms():
            found = self._run(form)
            end, share = found.estimate, self._restored_share(found)
            is_elastic = not state.is_feasible(assess(end.point), NEAR)
            is_held_back = share > 0 and state.region.has_on_edge(end.x)
            if not is_elastic or share > P.AMPLE or is_held_back:
                break
        self._warm = replace(self._warm, is_elastic=is_elastic)
        if self._warm.margin and is_elastic and share < P.HINDERED and not is_held_back:
            self._warm = replace(self._warm, margin=0.0)
            return self._elastic_step()
        is_solution = found.is_solved and not (is_elastic or form.is_restoration)
        if not is_solution:
            found = replace(found, duals=self._centre.duals)
        if self._is_useful(found, is_elastic=True):
            return self._step_to(found, is_solution)
        return Step.none(self._revised(), NO_STEP) if found.is_solved and is_elastic else None

    def _elastic_forms(self) -> list[Form]:
        """With the objective, which makes good use of a call; then for feasibility alone."""
        state, region = self._state, self._state.region
        is_plain = state.is_feasible(self._centre, NEAR)
        bounds = region.bounds if is_plain else region.interior_bounds(self._warm.margin)
        penalties, rows = P.ELASTIC * state.penalties, state.scaling.sizes[1]
        is_hard = np.zeros(len(rows), bool)
        if fence := self._surrogate.problem.fence:
            is_hard[fence.constraints] = fence.is_met(self._centre.x)
        form = Form.elastic(self._centre.point.constraints, bounds, penalties, rows, is_hard)
        return [form, replace(form, is_restoration=True)]

    def _run(self, form: Form) -> Solution:
        is_useful = partial(self._is_useful, is_elastic=form.is_elastic)
        found, strategies = self._warm.strategies.solve(
            self._surrogate, self._state, self._first, form, is_useful
        )
        self._warm = replace(self._warm, strategies=strategies)
        return found

    def _is_useful(self, found: Solution, is_elastic: bool) -> bool:
        """An interior point may end at a worse solution than the centre, or at none."""
        state, centre, end = self._state, self._centre, found.estimate
        if not (found.is_solved or found.is_feasible or is_elastic):
            return False
        is_hard_solution = found.is_solved and not is_elastic
        if not state.is_feasible(centre):
            least = P.LEAST_RESTORED * min(1.0, state.region.radii.min())
            return is_hard_solution or self._restored_share(found) > least
        # The centre may lie below the solution, by what its slight violations are worth.
        allowed = np.abs(centre.duals) @ centre.conditions.violations
        allowed += P.USABLE * state.scaling.sizes[0] + state.noise.objective
        rise = state.merit(end.point) + end.regularisation - state.merit(centre.point)
        return bool(rise < found.is_solved * allowed)

    def _restored_share(self, found: Solution) -> float:
        before, after = map(self._state.merit.violation, (self._centre.point, found.estimate.point))
        return 1 - after / before if before else 0.0

    def _step_to(self, found: Solution, is_solution: bool) -> Step:
        state, centre, end, warm = self._state, self._centre, found.estimate, self._warm
        # Without a gradient to balance, the multipliers are only the regularisation's.
        duals = found.duals * end.point.objective_adjoints.gradient.any()
        # Weights that kept following the rows' scales could lead round in a circle.
        elastic_steps = warm.elastic_steps + 1 if warm.is_elastic else 0
        decay = 1.0 if elastic_steps > P.FREE_STEPS else P.PENALTY_DECAY
        merit = state.merit.following(duals, decay)
        if not state.is_feasible(centre):
            merit = merit.descending(centre.point, end.point)
        predicted = merit(centre.point) - merit(end.point)
        promise = self._promise(found, predicted) if is_solution else UNKNOWN
        warm = replace(
            warm, elastic_steps=elastic_steps, gap=found.gap if is_solution else warm.gap
        )
        state = replace(state, penalties=merit.penalties, subproblem=warm)
        runs = warm.strategies.count
        return Step(end.x, duals, state, predicted, promise, end.point, inner_steps=runs)

    def _promise(self, found: Solution, predicted: float) -> Promise:
        state, end = self._state, found.estimate
        # The barrier keeps each solution a little above the true one, and so the centre too.
        gaps = min(self._warm.gap + found.gap, P.MOST_GAP * state.scaling.sizes[0])
        gain = max(0.0, abs(self._centre.objective - end.point.objective) - gaps)
        length = state.scaling.length(end.x - self._centre.x)
        return Promise(gain * (predicted > 0), length, is_void=not length)

    def _revised(self) -> State:
        return replace(self._state, subproblem=self._warm)
