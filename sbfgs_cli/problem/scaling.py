"""The size of a large change in each variable and row, so that nothing depends on units.

No one source serves. A start may be 0, a bound may be absent, and a time stamp matters to its
tenth digit. So the start and the bounds make a first guess, and the derivatives correct it.
"""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, sum_by
from sbfgs_cli.linalg.sparse import Pattern, Sparse
from sbfgs_cli.problem.problem import Bounds, Hints, Point

PER_WIDTH = 4.0  # scales between two bounds
MAX_RATE = 1.5  # e-folds of a positive variable in one scale
POSITIVE_KNEE, SIGNED_KNEE = 0.03, 0.3  # of the start: below this size, a scale stops shrinking
LOOSE = 10.0  # times the start: bounds further off than this say little
DOMINANT = 30.0  # times its row: a larger change shows a variable to have an offset
VANISHING = 1e-6  # of its row: a smaller change shows a start to stand for 0
ZERO = 1e-12  # of a row's terms: a smaller value is rounding, and no guide to the row's size
FIELD, FIELD_SPREAD = 30, 1e3  # so many variables, within this factor of their median, share a unit
SWEEPS = 5
UNSEEN = 1e-5
ALIKE, ALIKE_ZERO, USE_MIN = 1.0, 100.0, 0
LONG_STEP = 1e-2  # scales; over a shorter one, a kink or noise could pass for curvature


def first_guess(x: Floats, bounds: Bounds) -> Floats:
    """The variables' scales from the start and the bounds alone, and 0 where those are silent."""
    lower, upper, size = bounds.lower, bounds.upper, np.abs(x)
    with np.errstate(all="ignore"):
        width, knee = (upper - lower) / PER_WIDTH, POSITIVE_KNEE * size
        folds = np.abs(np.log((np.abs(upper) + knee) / (np.abs(lower) + knee)))
        of_signed = np.where(size > 0, np.minimum(width, LOOSE * size), width)
        return np.select(
            [_keeps_its_sign(x, bounds), np.isfinite(width)],
            [size * np.minimum(folds / PER_WIDTH, MAX_RATE), of_signed],
            size,
        )


def scales_before_derivatives(
    start: Floats, bounds: Bounds, hints: Hints, inputs: Floats
) -> Floats:
    """For differences: the scales of the variables, and then of the elements' values."""
    x, start = inputs[: len(start)], np.clip(start, bounds.lower, bounds.upper)
    first = first_guess(start, bounds)
    scales = np.maximum(first_guess(x, bounds), POSITIVE_KNEE * first)
    # A variable that started at 0 may still be near it by chance.
    scales[(first == 0) & (scales < 1)] = 0
    if hints.variable_scales is not None:
        scales = np.where(np.isnan(hints.variable_scales), scales, hints.variable_scales)
    return np.append(scales, np.abs(inputs[len(x) :]))


class Scaling:
    """The scales at the present point. That of a proportional variable follows its size."""

    def __init__(self, start: Point) -> None:
        problem, x = start.problem, start.x
        self._problem, self._start, bounds = problem, x, problem.bounds
        guess = first_guess(x, bounds)
        with np.errstate(all="ignore"):
            first = _shared_by_fields(_corrected(guess, start), x == 0)
        if (given := problem.hints.variable_scales) is not None:
            first = np.where(np.isnan(given), first, given)
        self._first, self._widest = (
            first,
            np.maximum(first, (bounds.upper - bounds.lower) / PER_WIDTH),
        )
        is_signed = ~_keeps_its_sign(x, bounds)
        self._is_proportional = (first == guess) & ~(is_signed & np.isfinite(self._widest))
        self.is_logarithmic = self._is_proportional & ~is_signed
        self._knee = np.where(is_signed, SIGNED_KNEE, POSITIVE_KNEE) * np.abs(x)
        self.x, self.variables = x, first
        self._anchor = x, start.objective_adjoints.gradient, _row_sizes(start, first)
        self._turns, self._gradient_turns = np.zeros(1 + problem.n_constraints), np.zeros(len(x))
        # A row may have no derivative at the start. Its value then stands in.
        sizes = _jacobian_and_sizes(start)[1]
        self._flat = np.append(sizes[0] or 1.0, _filled(sizes[1:]))
        self._reach = np.abs(x)
        self._measure_rows(start)

    def move_to(self, point: Point) -> None:
        self.x, self.variables = point.x, self.variables_at(point.x)
        if self.note(point):
            self._anchor = (
                point.x,
                point.objective_adjoints.gradient,
                _row_sizes(point, self.variables),
            )
        self._measure_rows(point)

    def note(self, point: Point) -> bool:
        """Measure how the rows' derivatives turn, if the point is far enough from the last such."""
        x, gradient, sizes = self._anchor
        if (distance := self.length(point.x - x)) < LONG_STEP:
            return False
        self._turns = np.abs(_row_sizes(point, self.variables) - sizes) / distance
        turn = np.abs(point.objective_adjoints.gradient - gradient) * self.variables
        self._gradient_turns = turn / distance
        self._turns[0] = self._gradient_turns.max()
        return True

    @property
    def has_seen_curvature(self) -> bool:
        return bool(self._turns.any())

    def variables_at(self, x: Floats) -> Floats:
        with np.errstate(all="ignore"):
            ratio = (np.abs(x) + self._knee) / (np.abs(self._start) + self._knee)
        grown = np.minimum(np.maximum(self._first, np.abs(x - self._start)), self._widest)
        return np.where(self._is_proportional, self._first * ratio, grown)

    def _measure_rows(self, point: Point) -> None:
        self._first_order = _row_sizes(point, self.variables)
        self.rows = self._given_or(np.maximum(self._first_order, self._turns))
        self.terms = self.rows[1:]
        own = np.abs(point.objective_adjoints.gradient) * self.variables
        self.gradient_sizes = np.maximum(own, self._gradient_turns)
        if len(point.constraints):
            # A scale that was only inferred must not excuse a violation.
            self._reach = np.maximum(self._reach, np.abs(point.x))
            seen = np.clip(self._reach, UNSEEN * self.variables, self.variables)
            terms = np.maximum(_row_sizes(point, seen), LONG_STEP * self._turns)
            self.terms = self._given_or(terms)[1:]

    def _given_or(self, rows: Floats) -> Floats:
        given = self._problem.hints.row_scales
        return rows if given is None else np.where(np.isnan(given), rows, given)

    @property
    def sizes(self) -> tuple[float, Floats]:
        """The rows' scales as divisors: the objective's, and the constraints'. None is 0."""
        sizes = np.maximum(self._first_order, LONG_STEP * self._turns)
        sizes = self._given_or(np.where(sizes > 0, sizes, self._flat))
        return float(sizes[0]), sizes[1:]

    def distances_to_poles(self) -> Floats:
        """From where a logarithmic variable's logarithm is taken to the variable; else infinity."""
        return np.where(self.is_logarithmic, self.x + np.sign(self._start) * self._knee, np.inf)

    def length(self, step: Floats) -> float:
        return float((np.abs(step) / self.variables).max(initial=0.0))

    def poles(self, point: Point, stage: int) -> tuple[Floats, Floats, Bools]:
        """The origin and knee for which log(|z - origin| + knee) suits each coordinate z.

        The third array says which of them are proportional, and so may well span decades.
        """
        at, scales = point.stages_at[stage].coordinates, self.of_coordinates(point, point.x)[stage]
        others, knees = np.ones(len(point.inputs)), np.zeros(len(point.inputs))
        others[: len(point.x)] = ~self._is_proportional
        knees[: len(point.x)] = self._knee
        knee = at.jacobian().absolute_dot(knees)
        is_proportional = (at.jacobian().absolute_dot(others) == 0) & (knee > 0)
        origin = np.where(is_proportional, 0.0, at.values - PER_WIDTH * scales)
        return origin, np.where(is_proportional, knee, scales), is_proportional

    def of_coordinates(self, point: Point, centre: Floats) -> list[Floats]:
        """The scales of each stage's coordinates, by the chain rule."""
        inputs, scales = np.zeros(len(point.inputs)), []
        inputs[: len(point.x)] = self.variables_at(centre)
        for stage, at in zip(self._problem.stages, point.stages_at, strict=True):
            own = at.coordinates.jacobian().absolute_dot(inputs)
            scales.append(_filled(np.where(own > 0, own, np.abs(at.coordinates.values))))
            changes = np.abs(at.sample.gradients) * scales[-1]
            inputs[stage.results] = sum_by(stage.owner, changes, len(stage.sizes))
        return scales


def _keeps_its_sign(x: Floats, bounds: Bounds) -> Bools:
    return ((bounds.lower >= 0) | (bounds.upper <= 0)) & (x != 0)


def _row_sizes(point: Point, scales: Floats) -> Floats:
    objective = (np.abs(point.objective_adjoints.gradient) * scales).max(initial=0.0)
    rows = point.jacobian().absolute_dot(scales)[1:] if len(point.constraints) else []
    return np.append(objective, rows)


def _corrected(guess: Floats, start: Point) -> Floats:
    """Compare the change that each guess makes in a row with the size of that row."""
    problem, n = start.problem, len(guess)
    jacobian, sizes = _jacobian_and_sizes(start)
    rows, columns, entries = jacobian.pattern.rows, jacobian.pattern.indices, np.abs(jacobian.data)
    changes = entries * guess[columns]
    totals = sum_by(rows, changes, len(sizes))
    sizes = np.where(sizes > ZERO * totals, sizes, 0.0)

    # In the objective, all variables may have offsets at once. A constraint's terms balance.
    rest = np.where(rows > 0, totals[rows] - changes, 0.0)
    room = _largest(columns, np.maximum(sizes[rows], rest) / entries, n)
    curvatures = np.abs(start.hessian(start.objective_adjoints).diagonal())
    reach = np.sqrt(2 * sizes[0] / curvatures)
    reach[~(reach > 0) | (problem.n_constraints > 0)] = np.inf
    room = np.minimum(np.where(room > 0, room, np.inf), reach)
    scales = np.minimum(guess, DOMINANT * room)

    # A variable that has its scale gives a size to its rows, and they to their other variables.
    widest = (problem.bounds.upper - problem.bounds.lower) / PER_WIDTH
    for _ in range(SWEEPS):
        changes = entries * scales[columns]
        totals = sum_by(rows, changes, len(sizes))
        others = np.maximum(np.where(rows > 0, sizes[rows], 0), totals[rows] - changes)
        is_small = (_largest(columns, changes / (others + changes), n) < VANISHING) & (
            scales <= VANISHING * reach
        )
        needed = np.maximum(sizes[rows], others) / entries
        is_told = np.isfinite(needed) & (needed > 0)
        found = np.exp(
            sum_by(columns[is_told], np.log(needed[is_told]), n)
            / np.bincount(columns[is_told], minlength=n)
        )
        if USE_MIN:
            found = found ** (1 - USE_MIN) * _largest(columns, 1 / needed, n) ** -USE_MIN
        found = np.minimum(np.fmin(found, reach), widest)
        if not (is_new := is_small & np.isfinite(found) & (found > 2 * scales)).any():
            break
        scales = np.where(is_new, found, scales)
    return _filled(scales)


def _jacobian_and_sizes(start: Point) -> tuple[Sparse, Floats]:
    """A constraint's size is its distance from the nearer bound."""
    bounds, values, n = start.problem.bounds, start.constraints, len(start.x)
    if not len(values):
        gradient = start.objective_adjoints.gradient
        return Sparse(Pattern.full((1, n)), gradient), np.array([abs(start.objective)])
    gaps = np.minimum(np.abs(values - bounds.row_lower), np.abs(values - bounds.row_upper))
    return start.jacobian(), np.append(abs(start.objective), np.where(np.isfinite(gaps), gaps, 0))


def _largest(groups: np.ndarray, values: Floats, count: int) -> Floats:
    """The largest finite value in each group, or 0."""
    largest = np.zeros(count)
    np.maximum.at(largest, groups, np.where(np.isfinite(values), values, 0.0))
    return largest


def _filled(scales: Floats) -> Floats:
    """Where nothing tells a scale, the others' median stands in, or failing that the unit."""
    is_known = (scales > 0) & np.isfinite(scales)
    if is_known.all():
        return scales
    return np.where(is_known, scales, np.median(scales[is_known]) if is_known.any() else 1.0)


def _shared_by_fields(scales: Floats, is_inferred: Bools) -> Floats:
    """Scales that are much alike differ by accident, as do the values of a field on a grid."""
    if not len(scales):
        return scales
    logs = np.log(scales)
    told = logs[~is_inferred] if (~is_inferred).any() else logs
    low, middle, high = np.quantile(told, [0.25, 0.5, 0.75])
    is_field = len(scales) >= FIELD and high - low <= np.log(FIELD_SPREAD) / 2
    spread = FIELD_SPREAD if is_field else np.where(is_inferred, ALIKE_ZERO, ALIKE)
    return np.where(np.abs(logs - middle) < np.log(spread), np.exp(middle), scales)
