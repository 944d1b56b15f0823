"""Starting from runs that the user already has.

They choose the first point, and they are the models' first samples. One of them is repeated as a
check. The certificate never sees them, so a table that is wrong can cost runs but not the truth.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints, offsets
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.methods.optimality import Iterate, assess, violations
from sbfgs_cli.methods.progress import Progress
from sbfgs_cli.problem.earlier_points import TabulatedCall, as_tabulated, tabulated_points
from sbfgs_cli.problem.problem import Point
from sbfgs_cli.problem.stage import BoxSample
from sbfgs_cli.simulation.box import Call, Order, show_call
from sbfgs_cli.simulation.tables.accuracy import Comparison

_PENALTY = 10.0  # a violation's share of its range counts so many times the objective's
_MOST_SAMPLES = 500
_SPACING, _LEAST_SPACING = 3.0, 1e-3  # times the root of the table's error; in the inputs' ranges
_SPANNING = 0.03  # the least singular value of the directions to the samples, over the largest


def warm_start(progress: Progress, x: Floats) -> Iterate:
    """Like evaluating x. The result has slopes if the earlier runs tell them all."""
    calls = TabulatedCall.all_in(progress.problem)
    known = [*tabulated_points(calls, x)]
    start = _better_start(progress, known, x) if known else progress.evaluate(x)
    errors = {
        box: _checked(progress, call, start) for box, call in {c.box: c for c in calls}.items()
    }
    if None in errors.values() and not np.array_equal(start.x, x):
        start = _evaluated(progress, x) or start
    for call in calls:
        if (error := errors[call.box]) is not None:
            _hand_over(progress, call, start.point, error)
    return _with_slopes(progress, start)


def _better_start(progress: Progress, known: Sequence[Point], x: Floats) -> Iterate:
    """The best of the earlier points, or x itself if that is new and better."""
    best = known[int(_merits(known).argmin())]
    if not (tabulated := _evaluated(progress, best.x)):
        return progress.evaluate(x)
    with suppress(EvaluationError):
        as_tabulated(progress.problem, x)
        return tabulated
    own = _evaluated(progress, x)
    is_better = own and _merits([*known, own.point]).argmin() == len(known)
    return own if own and is_better else tabulated


def _evaluated(progress: Progress, x: Floats) -> Iterate | None:
    with suppress(EvaluationError):
        return progress.evaluate(x)
    return None


def _merits(points: Sequence[Point]) -> Floats:
    rows = np.array([[own.objective, *own.constraints] for own in points])
    missed = np.array([violations(own.constraints, own.problem.bounds) for own in points])
    ranges = np.where((ranges := np.ptp(rows, axis=0)) > 0, ranges, 1.0)
    return rows[:, 0] / ranges[0] + _PENALTY * (missed / ranges[1:]).sum(axis=1)


def _checked(progress: Progress, call: TabulatedCall, start: Iterate) -> float | None:
    """The table's relative error, or None if it is not to be used. The log says which."""
    table, gateway = call.table, call.elements.gateway
    if not table.runs:
        return None
    if (row := _row_to_repeat(call, start.point)) is None:
        progress.note(
            f"Warning: no run in {table.origin} lies within this model's bounds, "
            "with its constants, so they are not used."
        )
        return None
    box, arguments = gateway.boxes[call.box], call.arguments(start.point.inputs) + 0.0
    if table.find(arguments) != row:
        arguments = table.inputs[row]
    order = min(call.elements.order, box.order)
    [now] = gateway.outcomes([Call(call.box, arguments.tobytes(), Order(order))], [call.box])
    if isinstance(now, EvaluationError):
        objection = str(now)
    elif objection := (
        found := Comparison(table, row, now.values, progress.options.noise)
    ).objection:
        objection = f"{show_call(box, arguments)} {objection}"
    else:
        count = f"{len(table.runs)} earlier run{'s' * (len(table.runs) > 1)}"
        progress.note(f"{table.origin} has {count} of {box.name}. One was checked, and agrees.")
        return found.error
    progress.note(
        f"Warning: {table.origin} disagrees with the simulation, and is not used: {objection}. "
        "Remove runs that are out of date, or state a noise by the keyword `noise`."
    )
    return None


def _row_to_repeat(call: TabulatedCall, start: Point) -> int | None:
    """The start's own, which costs nothing; or else the nearest that the bounds allow."""
    table, arguments = call.table, call.arguments(start.inputs)
    if (row := table.find(arguments)) is not None:
        return row
    rows = _by_distance(table.inputs, arguments)[0].tolist()
    return next((row for row in rows if call.inputs_for(row, start.inputs) is not None), None)


def _by_distance(points: Floats, centre: Floats) -> tuple[Ints, Floats]:
    """Their order, and their steps from the centre as shares of the ranges."""
    ranges = np.ptp(np.vstack([points, centre]), axis=0)
    steps = (points - centre) / np.where(ranges > 0, ranges, 1.0)
    return np.argsort(np.linalg.norm(steps, axis=1), kind="stable"), steps


def _hand_over(progress: Progress, call: TabulatedCall, start: Point, error: float) -> None:
    """Between runs that lie too close, the table's errors would pass for slopes."""
    arguments = call.arguments(start.inputs)
    rows, spacing = call.rows_like(arguments), max(_SPACING * error**0.5, _LEAST_SPACING)
    order, steps = _by_distance(call.table.inputs[rows], arguments)
    kept: list[int] = []
    places = np.zeros((1, len(arguments)))
    for index in order:
        if (
            len(kept) < _MOST_SAMPLES
            and np.linalg.norm(places - steps[index], axis=1).min() > spacing
        ):
            kept.append(int(rows[index]))
            places = np.vstack([places, steps[index]])
    pattern, first = call.elements.boxes[call.site].pattern, call.elements.outputs[call.site].start
    for own in progress.problem.stages[call.stage].kriged_calls:
        if own.number == call.site:
            outputs = slice(own.elements.start - first, own.elements.stop - first)
            columns = pattern.indices[
                pattern.indptr[outputs.start] : pattern.indptr[outputs.start + 1]
            ]
            progress.runs.earlier[own] = [call.sample(row, outputs, columns) for row in kept]


def _with_slopes(progress: Progress, start: Iterate) -> Iterate:
    """They take the place of a first run along each input."""
    point, gradients = start.point, []
    for stage, at in zip(point.problem.stages, point.stages_at, strict=True):
        own, starts = at.sample.gradients.copy(), offsets(stage.sizes)
        for call in (call for call in stage.kriged_calls if not call.has_gradients):
            centre = call.sample_of(at.coordinates.values, at.sample)
            if (slopes := _plane(centre, progress.runs.earlier.get(call, []))) is None:
                return start
            own[starts[call.elements.start] : starts[call.elements.stop]] = slopes.ravel()
        gradients.append(own)
    return assess(point.with_gradients(gradients), start.duals)


def _plane(centre: BoxSample, samples: Sequence[BoxSample]) -> Floats | None:
    """Through the centre. A plane's error grows with the square of the distance."""
    if len(samples) < (d := len(centre.coordinates)):
        return None
    steps = np.array([own.coordinates for own in samples]) - centre.coordinates
    changes = np.array([own.values for own in samples]) - centre.values
    sizes = np.where(steps.any(axis=0), np.abs(steps).max(axis=0), 1.0)
    distances = np.linalg.norm(steps / sizes, axis=1, keepdims=True)
    if np.linalg.matrix_rank(steps / sizes / distances, rtol=_SPANNING) < d:
        return None
    return np.linalg.lstsq(steps / sizes / distances**2, changes / distances**2)[0].T / sizes
