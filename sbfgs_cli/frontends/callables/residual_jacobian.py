"""The Jacobian of a fit's residuals at its solution, accurate enough for standard errors.

Where the residuals have no derivatives, the method leaves only its model's. One call checks that
along the direction to which the covariance is most sensitive. If it is wrong, differences follow.
"""

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints, offsets, patternless
from sbfgs_cli.core.errors import EvaluationError
from sbfgs_cli.problem.builder import Ending
from sbfgs_cli.problem.call_elements import CallElements
from sbfgs_cli.problem.problem import Problem
from sbfgs_cli.simulation.box import Call, Order

_GIVEN_ERROR = 1e-10  # of a Jacobian that the user computes
_LEAST_NOISE = 1e-14  # of the residuals' change over one scale
_AGREEMENT = 2e-4  # of the model with the check, for three digits
_FORWARD_ERROR = 1e-2  # in the weakest direction; beyond it, noise calls for central differences
_QUIET = 1e-10  # less noise leaves only truncation, which NIST's fits show to do far less harm
_MARGIN = 3.0  # on the errors' orders of magnitude


@dataclass(frozen=True, eq=False)
class ResidualJacobian:
    matrix: Floats  # by the free variables
    sizes: Floats  # of the columns
    error: float  # as a share of those


@dataclass(frozen=True, eq=False)
class _Source:
    """A use of a box on which residuals may depend."""

    elements: CallElements
    number: int
    results: Ints


def residual_jacobian(
    ending: Ending, residuals: Ints, free: Ints, stated_noise: float | None
) -> ResidualJacobian:
    """`residuals` are among the inputs. It may raise `EvaluationError`, or `Stop`."""
    point = ending.point
    matrix = point.tangents.take_rows(residuals).to_dense()[:, free]
    sources = _sources(point.problem, residuals)
    if all(source.elements.boxes[source.number].order for source in sources) or not len(free):
        lengths = np.linalg.norm(matrix, axis=0)
        error = max(_GIVEN_ERROR, stated_noise or 0.0)
        return ResidualJacobian(matrix, np.where(lengths > 0, lengths, 1.0), error)
    return _Measurement(ending, residuals, free, sources).refine(matrix)


class _Measurement:
    """Steps are in the variables' scales."""

    def __init__(self, ending: Ending, residuals: Ints, free: Ints, sources: list[_Source]) -> None:
        self._ending, self._residuals, self._free, self._sources = ending, residuals, free, sources
        bounds, x, self._scales = ending.point.problem.bounds, ending.point.x, ending.scales[free]
        self._below = (bounds.lower - x)[free] / self._scales
        self._above = (bounds.upper - x)[free] / self._scales

    def refine(self, modelled: Floats) -> ResidualJacobian:
        matrix, n = modelled * self._scales, len(self._free)
        left, singular, right = np.linalg.svd(matrix, full_matrices=False)
        size = float(singular[0]) or 1.0
        noise = max(self._noise() / size, _LEAST_NOISE)
        step, axes = noise ** (1 / 2), np.eye(n)
        weakest = singular[-1] / size if len(singular) == n else 0.0
        if step > (_FORWARD_ERROR if noise > _QUIET else 1 / _MARGIN**2) * weakest:
            step = noise ** (1 / 3)
            steps, changes = self._changes(np.vstack([step * axes, -step * axes]))
            steps, changes, error = steps[:n] - steps[n:], changes[:n] - changes[n:], step**2
        else:
            way = ((2 + patternless(len(singular))) / np.maximum(singular, step * size)) @ right
            steps, changes = self._changes(self._inward(step * way[None] / np.abs(way).max()))
            expected, error = matrix @ steps[0], step
            missed, length = changes[0] - expected, np.linalg.norm(expected)
            # An error outside the Jacobian's range enters J'J only by its square.
            effect = np.linalg.norm(left.T @ missed) * length + missed @ missed
            if effect < _AGREEMENT * length**2:
                return ResidualJacobian(modelled, size / self._scales, _MARGIN * error)
            others = np.delete(axes, np.argmax(np.abs(steps[0])), axis=0)
            more_steps, more_changes = self._changes(self._inward(step * others))
            steps, changes = np.vstack([steps, more_steps]), np.vstack([changes, more_changes])
        matrix = np.linalg.lstsq(steps, changes)[0].T.astype(np.float64)
        size = float(np.linalg.norm(matrix, 2)) or 1.0
        return ResidualJacobian(matrix / self._scales, size / self._scales, _MARGIN * error)

    def _noise(self) -> float:
        """In the norm of the residuals, from the method's estimate for the objective."""
        point = self._ending.point
        weights = np.concatenate(point.objective_adjoints.elements)
        length = float(np.linalg.norm(weights))
        return self._ending.noise * len(self._residuals) ** 0.5 / (2 * length) if length else 0.0

    def _inward(self, steps: Floats) -> Floats:
        """Each step, or its opposite if the bounds cut less off that."""
        kept = (np.abs(np.clip(s, self._below, self._above)).sum(axis=1) for s in (steps, -steps))
        return np.where(np.greater_equal(*kept)[:, None], steps, -steps)

    def _changes(self, steps: Floats) -> tuple[Floats, Floats]:
        """The steps as the bounds and rounding let them be taken, and the residuals' changes."""
        point, free = self._ending.point, self._free
        inputs, bounds = np.tile(point.inputs, (len(steps), 1)), point.problem.bounds
        moved = point.x[free] + steps * self._scales
        inputs[:, free] = np.clip(moved, bounds.lower[free], bounds.upper[free])
        for elements in {id(s.elements): s.elements for s in self._sources}.values():
            _run(elements, [s for s in self._sources if s.elements is elements], inputs)
        changes = inputs - point.inputs
        return changes[:, free] / self._scales, changes[:, self._residuals]


def _sources(problem: Problem, residuals: Ints) -> list[_Source]:
    """The boxes of residuals, and the simulations whose outputs those take."""
    sources, needed = [], np.zeros(problem.n_inputs, bool)
    needed[residuals] = True
    for stage in reversed(problem.stages):
        elements = stage.elements
        assert isinstance(elements, CallElements)
        ends = offsets(np.array([box.pattern.shape[0] for box in elements.boxes]))
        takes = elements.differencer.arguments.at(np.zeros(problem.n_inputs)).jacobian()
        for number, site in reversed(list(enumerate(elements.sites))):
            if needed[results := stage.results[ends[number] : ends[number + 1]]].any():
                sources.append(_Source(elements, number, results))
                needed[takes.row_range(site.rows).pattern.indices] = True
    return sources[::-1]


def _run(elements: CallElements, sources: list[_Source], inputs: Floats) -> None:
    """Fill in one stage's results at each row of inputs. The calls may run side by side."""
    differencer, calls = elements.differencer, []
    wanted = [(row, source) for row in range(len(inputs)) for source in sources]
    for row, source in wanted:
        site = elements.sites[source.number]
        arguments = differencer.arguments.at(inputs[row]).values[site.rows] + 0.0
        calls.append(Call(site.box, arguments.tobytes(), Order.VALUE))
    outcomes = differencer.gateway.outcomes(calls, [row for row, _ in wanted])
    for (row, source), outcome in zip(wanted, outcomes, strict=True):
        if isinstance(outcome, EvaluationError):
            raise outcome
        inputs[row, source.results] = outcome.values
