"""The subproblem without constraints. Its effort depends on the model, and never on the clock."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.step import Promise, Step
from sbfgs_cli.methods.auto.subproblem.descent import Descent, Memory, decrease
from sbfgs_cli.methods.auto.surrogate import Estimate, Surrogate
from sbfgs_cli.methods.start import nudged


@dataclass(frozen=True, eq=False)
class ProjectedNewton:
    memory: Memory = field(default_factory=Memory)

    def solve(self, surrogate: Surrogate, state: State, start: Estimate | None = None) -> Step:
        """From the centre, or from a lower point of the surrogate."""
        centre, scaling, problem = state.centre, state.scaling, surrogate.problem
        descent = Descent(surrogate, state.region.bounds, scaling.variables, self.memory)
        here, most_steps = surrogate.at_centre(centre), _most_steps(surrogate)
        share, total, steps, hidden_steps = _least_gain(surrogate), 0.0, 0, 0
        while further := start or descent.step(here):
            gain, is_hidden = decrease(here, further, scaling.variables)
            here, start = further, None
            total, steps, hidden_steps = total + gain, steps + 1, hidden_steps + is_hidden
            if (
                hidden_steps > P.HIDDEN_STEPS
                or steps >= most_steps
                or (steps > 1 and gain < share * total)
                or (descent.was_quadratic and not problem.is_costly)
                or state.horizon.is_passed(here.x, here.value)
            ):
                break
        state = replace(state, subproblem=ProjectedNewton(descent.memory))
        if not steps:
            return Step.none(state, Promise(is_void=True))

        predicted, is_exact = total + here.regularisation, surrogate.is_exact
        return Step(
            x=here.x if surrogate.has_learnt else _with_idle_variables_moved(state, here.x),
            duals=centre.duals,
            state=state,
            predicted=predicted,
            promise=Promise(predicted, scaling.length(here.x - centre.x)),
            end=here.point,
            is_forced=is_exact,
            inner_steps=descent.trials if is_exact else steps,
            shift=descent.shift,
            step_length=descent.step_length if is_exact else None,
        )


def _least_gain(surrogate: Surrogate) -> float:
    """The share of the gain so far, below which an inner step is the last."""
    if not surrogate.problem.is_costly:
        return P.CHEAP_GAIN
    if surrogate.problem.modelled_calls:
        return P.GAIN_FROM_VALUES
    return P.COSTLY_GAIN if surrogate.is_kriged else P.SECANT_GAIN


def _most_steps(surrogate: Surrogate) -> int:
    """Inner steps are worth much work beside a black box, and little beside marked algebra."""
    stages = surrogate.problem.stages
    if surrogate.problem.is_costly:
        return P.COSTLY_STEPS
    dense = (stage.sizes[stage.sizes <= P.WIDEST_DENSE_TERM] for stage in stages)
    entries, width = sum(int(sizes @ sizes) for sizes in dense), sum(len(s.owner) for s in stages)
    # With nothing unknown, each of Newton's steps is an iteration.
    is_heavy = surrogate.is_exact or entries > max(P.HEAVY_ENTRIES, P.HEAVY_WIDTH * width)
    return 1 if is_heavy else P.CHEAP_STEPS


def _with_idle_variables_moved(state: State, x: Floats) -> Floats:
    """An element that has never moved seems flat. Along a chain, each trial would find one."""
    problem = state.centre.point.problem
    idle = problem.unknown_variables
    if len(idle := idle[x[idle] == state.centre.x[idle]]) < P.IDLE:
        return x
    x = x.copy()
    x[idle] = nudged(x, state.scaling.variables, problem.bounds, P.IDLE_MOVE)[idle]
    return x
