"""The variables' scales at the start.

No one source serves. A start may be 0, a bound may be absent, and a time stamp matters to its
tenth digit. So the start and the bounds make a first guess, and the derivatives correct it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, Ints, sum_by
from sbfgs_cli.linalg.least_squares import least_squares
from sbfgs_cli.linalg.sparse import Pattern, Sparse, diagonal
from sbfgs_cli.problem.fields import ALIKE, MANY, pooled
from sbfgs_cli.problem.problem import Bounds, Hints, Point

PER_WIDTH = 4.0  # scales between two bounds
POSITIVE_KNEE, SIGNED_KNEE = 0.03, 0.3  # of the start: below this size, a scale stops shrinking
_MAX_RATE = 1.5  # e-folds of a positive variable in one scale
_LOOSE = 10.0  # times the start: bounds further off than this say little
_DOMINANT = 30.0  # times its row: a larger change shows a variable to have an offset
_VANISHING = 1e-6  # of its row: a smaller change shows a start to stand for 0
_ZERO = 1e-12  # of a row's terms: a smaller value is rounding, and no guide to the row's size
_ROUNDING = 1e-14  # of its row: a smaller change may be that of a derivative that should be 0
_SWEEPS = 5  # through the rows, to carry scales from variable to variable
_FAR = 1e3  # the factor by which a scale must be off for the constraints to overrule the start


def first_guess(x: Floats, bounds: Bounds) -> Floats:
    """From the start and the bounds alone, and 0 where those are silent."""
    lower, upper, size = bounds.lower, bounds.upper, np.abs(x)
    with np.errstate(all="ignore"):
        width, knee = (upper - lower) / PER_WIDTH, POSITIVE_KNEE * size
        folds = np.abs(np.log((np.abs(upper) + knee) / (np.abs(lower) + knee)))
        of_signed = np.where(size > 0, np.minimum(width, _LOOSE * size), width)
        return np.select(
            [keeps_its_sign(x, bounds), np.isfinite(width)],
            [size * np.minimum(folds / PER_WIDTH, _MAX_RATE), of_signed],
            size,
        )


def scales_before_derivatives(
    start: Floats, bounds: Bounds, hints: Hints, inputs: Floats
) -> Floats:
    """For differences: the scales of the variables, and then of the elements' values; or 0."""
    x, start = inputs[: len(start)], np.clip(start, bounds.lower, bounds.upper)
    first = first_guess(start, bounds)
    scales = np.maximum(first_guess(x, bounds), POSITIVE_KNEE * first)
    # A variable that started at 0 may still be near it by chance.
    scales[(first == 0) & (scales < 1)] = 0
    return np.append(given_or(given_scales(hints, bounds), scales), np.abs(inputs[len(x) :]))


class FirstScales(NamedTuple):
    scales: Floats
    is_unscaled: Bools  # a mere default, since the variable has no slope yet
    is_field: Bools  # it shares its scale with the other inputs of a wide box


def first_scales(start: Point) -> FirstScales:
    problem, given = start.problem, given_scales(start.problem.hints, start.problem.bounds)
    with np.errstate(all="ignore"):
        guess = first_guess(start.x, problem.bounds)
        found = given_or(given, _corrected(guess, start))
        own = _with_defaults(found, guess)
        scales, is_field = pooled(start, own, guess, keeps_its_sign(start.x, problem.bounds))
        scales = given_or(given, scales)
        if problem.stages and problem.n_constraints:
            scales = given_or(given, _reaching(scales, start))
    return FirstScales(scales, (found == 0) & ~is_field & (len(scales) < MANY), is_field)


def from_later_slopes(
    scales: Floats, is_unscaled: Bools, point: Point, row_sizes: Floats
) -> Floats:
    """For variables that had no derivative at the start: the scale that they show now, or NaN.

    Without this, a valley that starts at 0 in random units takes 46 calls, and 10 in its own.
    """
    jacobian = _jacobian(point)
    rows, columns = jacobian.pattern.rows, jacobian.pattern.indices
    found = _geometric_mean(columns, row_sizes[rows] / np.abs(jacobian.data), len(scales))
    is_alike = np.abs(np.log(found / scales)) < np.log(ALIKE)
    widest = (point.problem.bounds.upper - point.problem.bounds.lower) / PER_WIDTH
    found = np.where(is_alike | (widest == 0), scales, np.minimum(found, widest))
    return np.where(is_unscaled, found, np.nan)


def keeps_its_sign(x: Floats, bounds: Bounds) -> Bools:
    return ((bounds.lower >= 0) | (bounds.upper <= 0)) & (x != 0)


def given_scales(hints: Hints, bounds: Bounds) -> Floats | None:
    """The user's, or NaN. No change can be larger than the bounds allow."""
    if hints.variable_scales is None:
        return None
    width = bounds.upper - bounds.lower
    return np.minimum(hints.variable_scales, np.where(width > 0, width, np.inf))


def given_or(given: Floats | None, scales: Floats) -> Floats:
    return scales if given is None else np.where(np.isnan(given), scales, given)


def filled(scales: Floats) -> Floats:
    """Where nothing tells a scale, the others' median stands in, or failing that the unit."""
    is_known = (scales > 0) & np.isfinite(scales)
    if is_known.all():
        return scales
    return np.where(is_known, scales, np.median(scales[is_known]) if is_known.any() else 1.0)


def row_values(point: Point) -> Floats:
    """The size of the objective, and each constraint's distance from its nearer bound."""
    bounds, values = point.problem.bounds, point.constraints
    gaps = np.minimum(np.abs(values - bounds.row_lower), np.abs(values - bounds.row_upper))
    return np.append(abs(point.objective), np.where(np.isfinite(gaps), gaps, 0))


def _jacobian(point: Point) -> Sparse:
    if len(point.constraints):
        return point.jacobian()
    return Sparse(Pattern.full((1, len(point.x))), point.objective_adjoints.gradient)


def _corrected(guess: Floats, start: Point) -> Floats:
    """Compare the change that each guess makes in a row with the size of that row."""
    problem, n, sizes, jacobian = start.problem, len(guess), row_values(start), _jacobian(start)
    rows, columns, entries = jacobian.pattern.rows, jacobian.pattern.indices, np.abs(jacobian.data)
    changes = entries * guess[columns]
    totals = sum_by(rows, changes, len(sizes))
    terms = sum_by(rows, changes * (start.x != 0)[columns], len(sizes))
    sizes = np.where(sizes > _ZERO * terms, sizes, 0.0)

    # In the objective, all variables may have offsets at once. A constraint's terms balance.
    rest = np.where(rows > 0, totals[rows] - changes, 0.0)
    room = _largest(columns, np.maximum(sizes[rows], rest) / entries, n)
    reach = np.sqrt(2 * sizes[0] / np.abs(start.hessian(start.objective_adjoints).diagonal()))
    is_constrained = np.isin(
        np.arange(n), columns[rows > 0]
    )  # and so may be moved against the objective
    reach[~(reach > 0) | is_constrained] = np.inf
    scales = np.minimum(guess, _DOMINANT * np.minimum(np.where(room > 0, room, np.inf), reach))

    # With constraints too they may all have offsets, but that takes stronger evidence.
    is_in_objective = _largest(columns, (rows == 0) * sizes[0] / entries, n) > 0
    room = _DOMINANT * _largest(columns, sizes[rows] / entries, n)
    is_far = (is_in_objective | (start.x == 0)) & (scales > _FAR * room) & (room > 0)
    scales = np.where(is_far, room, scales)
    # Bounds around 0 may be anything, and without a derivative nothing checks them.
    scales[(start.x == 0) & (_largest(columns, entries, n) == 0)] = 0

    if not (scales.any() or sizes[0]):  # the objective still tells their ratios
        sizes[0] = np.nan_to_num(_geometric_mean(rows, entries, len(sizes))[0])

    # A variable that has its scale gives a size to its rows, and they to their other variables.
    widest = (problem.bounds.upper - problem.bounds.lower) / PER_WIDTH
    for _ in range(_SWEEPS):
        changes = entries * scales[columns]
        rest = sum_by(rows, changes, len(sizes))[rows] - changes
        others = np.maximum(np.where(rows > 0, sizes[rows], 0), rest)
        shares = _largest(columns, changes / (others + changes), n)
        # A derivative that is 0 but for rounding would make the scale look vast.
        is_small = (shares < _VANISHING) & ((shares > _ROUNDING) | (scales == 0) | (reach < np.inf))
        is_small &= scales <= _VANISHING * reach
        needed = np.maximum(sizes[rows], others) / entries
        # A scale that is too small grows by itself, so the tightest row has the last word.
        tightest = _DOMINANT / _largest(columns, 1 / needed, n)
        found = np.fmin(_geometric_mean(columns, needed, n), np.minimum(tightest, reach))
        found = np.where(np.isfinite(found), np.minimum(found, widest), np.nan)
        if not (is_new := is_small & np.isfinite(found) & (found > 2 * scales)).any():
            break
        scales = np.where(is_new, found, scales)
    return scales


def _with_defaults(found: Floats, guess: Floats) -> Floats:
    """Bounds are taken to be as loose as the other variables' have proved."""
    is_known = (found > 0) & (guess > 0)
    looseness = min(1.0, np.median(found[is_known] / guess[is_known])) if is_known.any() else 1.0
    scales = np.where(found > 0, found, looseness * guess)
    if len(scales) >= MANY:
        return filled(scales)
    # Among a few variables the unit is as good a guess as their median. The lesser does less harm.
    return np.where(scales > 0, scales, np.minimum(filled(scales), 1.0))


def _reaching(scales: Floats, start: Point) -> Floats:
    """A variable that Newton's step to the constraints moves very far gets that as its scale.

    Without this, CUTE's lakes is not solved, and a reactor that starts from 1 takes over 150 runs.
    """
    bounds, values = start.problem.bounds, start.constraints
    needed = np.clip(values, bounds.row_lower, bounds.row_upper) - values
    rows = np.flatnonzero((needed != 0) | (bounds.row_lower == bounds.row_upper))
    if not needed.any():
        return scales
    jacobian = Sparse.selection(rows + 1, len(values) + 1) @ start.jacobian()
    movable = scales * (bounds.lower < bounds.upper)
    sizes = jacobian.absolute_dot(movable)
    sizes[sizes == 0] = 1
    step = least_squares(diagonal(1 / sizes) @ jacobian, needed[rows] / sizes, movable)
    distances = np.abs(np.clip(start.x + step, bounds.lower, bounds.upper) - start.x)
    return np.where(distances > _FAR * scales, distances, scales)


def _largest(groups: Ints, values: Floats, count: int) -> Floats:
    """The largest finite value in each group, or 0."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups, np.where(np.isfinite(values), values, 0.0))
    return largest


def _geometric_mean(groups: Ints, values: Floats, count: int) -> Floats:
    """Of the finite and positive values in each group, or NaN."""
    is_known = np.isfinite(values) & (values > 0)
    groups, logs = groups[is_known], np.log(values[is_known])
    return np.exp(sum_by(groups, logs, count) / np.bincount(groups, minlength=count))
