"""The boxes' calls for several points at once."""

from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.problem.call_elements import CallElements
from sbfgs_cli.problem.problem import Problem
from sbfgs_cli.simulation.gateway import Gateway


@dataclass(frozen=True, eq=False)
class Ahead:
    """Points that have run before they were evaluated, by their bytes."""

    paid: set[Hashable] = field(default_factory=set)  # the budget has counted these
    failed: set[Hashable] = field(default_factory=set)  # a box has failed at these


def run_ahead(problem: Problem, points: Sequence[Floats]) -> Ahead:
    """Make the calls stage by stage, so that evaluating the points finds them made."""
    padding, ahead = (0, problem.n_inputs - problem.n_variables), Ahead()
    alive: dict[Hashable, Floats] = {x.tobytes(): np.pad(x, padding) for x in points}
    for stage in problem.stages:
        if not isinstance(elements := stage.elements, CallElements):
            continue
        calls = {}
        for key, inputs in alive.items():
            with suppress(EvaluationError):
                calls[key] = [*elements.calls(inputs, stage.active_at(inputs)).values()]
        elements.gateway.run_ahead(calls, ahead.paid)
        for key in calls:
            try:
                inputs = alive[key]
                found = elements.values(inputs, stage.active_at(inputs), Gateway.recall)
                inputs[stage.results] = found.values
            except EvaluationError:
                ahead.failed.add(key)
        alive = {key: alive[key] for key in calls if key not in ahead.failed}
    return ahead
