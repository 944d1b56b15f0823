"""The subproblem without constraints. Its effort depends on the model, and never on the clock."""

from __future__ import annotations

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.region import Region
from sbfgs_cli.methods.auto.step import Step, extrapolation
from sbfgs_cli.methods.auto.subproblem.active_set import held
from sbfgs_cli.methods.auto.subproblem.descent import Descent, decrease
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.start import nudged
from sbfgs_cli.methods.termination import Promise, Termination


class ProjectedNewton:
    def __init__(self, surrogate: Surrogate, region: Region, termination: Termination) -> None:
        self._surrogate, self._region, self._termination = surrogate, region, termination
        self._problem = problem = surrogate.problem
        self._descent = Descent(surrogate.at, problem.bounds, problem.has_kinks)
        dense = (stage.sizes[stage.sizes <= P.WIDEST_DENSE_TERM] for stage in problem.stages)
        entries = sum(int(sizes @ sizes) for sizes in dense)
        width = sum(len(stage.owner) for stage in problem.stages)
        # With nothing unknown, each of Newton's steps is an iteration.
        is_heavy = surrogate.is_exact or entries > max(P.HEAVY_ENTRIES, P.HEAVY_WIDTH * width)
        self._most_steps = P.COSTLY_STEPS if problem.is_costly else 1 if is_heavy else P.CHEAP_STEPS

    def solve(self, centre: Iterate, start: Estimate | None = None) -> Step:
        """From the centre, or from a lower point of the surrogate."""
        descent, scaling = self._descent, self._termination.scaling
        descent.bounds, descent.scales = self._region.bounds, scaling.variables
        here = self._surrogate.at_centre(centre)
        total, steps, hidden_steps = 0.0, 0, 0
        while further := start or descent.step(here):
            gain, is_hidden = decrease(here, further, descent.scales)
            here, start = further, None
            total, steps, hidden_steps = total + gain, steps + 1, hidden_steps + is_hidden
            if hidden_steps > P.HIDDEN_STEPS or self._is_enough(here, steps, gain, total):
                break
        if not steps:
            return Step(centre.x, centre.duals, promise=Promise(is_void=True))

        step, gradient = here.x - centre.x, here.point.objective_adjoints.gradient
        held_back = -float((gradient * ~held(here.x, gradient, self._problem.bounds)) @ step)
        predicted, length = total + here.regularisation, scaling.length(step)
        factor = extrapolation(predicted, held_back, length)
        is_exact = self._surrogate.is_exact
        return Step(
            x=self._with_idle_variables_moved(centre, here.x),
            duals=centre.duals,
            predicted=predicted,
            promise=Promise(factor * predicted, factor * length),
            end=here.point,
            is_forced=is_exact,
            inner_steps=descent.trials if is_exact else steps,
            shift=descent.shift,
            step_length=descent.step_length if is_exact else None,
        )

    def _is_enough(self, here: Estimate, steps: int, gain: float, total: float) -> bool:
        """Inner steps are worth much work beside a black box, and little beside marked algebra."""
        is_costly = self._problem.is_costly
        least = max(
            (P.COSTLY_GAIN if is_costly else P.CHEAP_GAIN) * total,
            P.WITHIN_DOUBT * here.regularisation,
        )
        return (
            steps >= self._most_steps
            or (steps > 1 and gain < least)
            or (self._descent.was_quadratic and not is_costly)
            or self._termination.has_diverged(here.x, here.value)
        )

    def _with_idle_variables_moved(self, centre: Iterate, x: Floats) -> Floats:
        """An element that has never moved seems flat. Along a chain, each trial would find one."""
        idle = self._problem.unknown_variables
        if self._surrogate.has_learnt or len(idle := idle[x[idle] == centre.x[idle]]) < P.IDLE:
            return x
        x = x.copy()
        x[idle] = nudged(x, self._descent.scales, self._problem.bounds, P.HAIR)[idle]
        return x
