"""Which slopes no run has shown. The methods put 0 for those, which a result must not repeat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, distinct
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.problem.call_elements import CallElements
from sbfgs_cli.problem.problem import Adjoints, Point

_OUTSIDE = 1e-8  # the share of a direction that may lie outside a span by rounding


@dataclass(frozen=True, eq=False)
class Differenced:
    """Known rows that come without derivatives, and the variables that they take."""

    rows: range
    variables: Ints


def unknown_slopes(point: Point, adjoints: Adjoints, differenced: Sequence[Differenced]) -> Bools:
    """For each variable, whether the adjoints' gradient rests on a slope that was not measured.

    No function is called outside the bounds, so differences miss a variable held by equal ones.
    """
    problem, n = point.problem, len(point.x)
    is_held, is_unknown = np.zeros((2, problem.n_inputs), bool)
    is_held[:n] = problem.bounds.lower == problem.bounds.upper
    for function in differenced:
        if adjoints.weights[function.rows].any():
            is_unknown[function.variables] |= is_held[function.variables]

    # As in the chain rule, what is unknown passes from each stage to its coordinates' inputs.
    stages = zip(problem.stages, point.stages_at, adjoints.elements, strict=True)
    for stage, at, weights in reversed(list(stages)):
        is_lost = is_unknown[stage.results] & at.active
        is_needed = is_lost | ((weights != 0) & at.active)
        if at.sample.lacks_slopes:
            is_lost = is_needed
        elif is_held.any() and isinstance(stage.elements, CallElements):
            for variables in _unreached(stage.elements, point.inputs, is_needed, is_held):
                is_unknown[variables] = True
        if is_lost.any():
            coordinates = is_lost[stage.owner].astype(float)
            is_unknown |= at.coordinates.jacobian().T.absolute_dot(coordinates) > 0
    return is_unknown[:n]


def _unreached(
    calls: CallElements, inputs: Floats, is_needed: Bools, is_held: Bools
) -> Iterator[Ints]:
    """For each call without a gradient, the held variables whose slopes it hides."""
    lacking = [
        site
        for site, box, outputs in zip(calls.sites, calls.boxes, calls.outputs, strict=True)
        if not box.order and is_needed[outputs].any()
    ]
    if lacking:
        jacobian = calls.arguments.at(inputs).jacobian()
        yield from (_outside_span(jacobian.row_range(site.rows), is_held) for site in lacking)


def _outside_span(arguments: Sparse, is_held: Bools) -> Ints:
    """The held inputs that move the arguments as no free ones can. In f(x + y), y shows both."""
    columns = distinct(arguments.pattern.indices)
    if not (held := is_held[columns]).any():
        return columns[held]
    moves = (arguments @ Sparse.selection(columns, arguments.shape[1]).T).to_dense()
    # Scaling the arguments and the inputs keeps their units out of the test.
    for axis in (0, 1, 0):
        sizes = np.abs(moves).max(axis=axis, keepdims=True)
        moves = moves / np.where(sizes > 0, sizes, 1)
    free, wanted = moves[:, ~held], moves[:, held]
    missed = wanted - free @ np.linalg.lstsq(free, wanted)[0]
    return columns[held][np.abs(missed).max(axis=0) > _OUTSIDE]
