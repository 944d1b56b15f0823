"""The Jacobian of a fit's residuals at its solution, accurate enough for standard errors.

Where the residuals have no derivatives, the certificate leaves only its poll's, which are checked.
"""

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats, Ints, offsets
from sbfgs_cli.differences.checks import JacobianCheck
from sbfgs_cli.frontends.callables.losses import Loss
from sbfgs_cli.frontends.callables.residuals import Residuals
from sbfgs_cli.problem.builder import Ending
from sbfgs_cli.problem.call_elements import CallElements
from sbfgs_cli.problem.problem import Problem

_GIVEN_ERROR = 1e-10  # of a Jacobian that the user computes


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
    ending: Ending, residuals: Residuals, free: Ints, loss: Loss, stated_noise: float | None
) -> ResidualJacobian:
    """It may raise `EvaluationError`, or `Stop`."""
    point = ending.proved
    matrix, sources = residuals.jacobian(point)[:, free], _sources(point.problem, residuals.sources)
    if all(source.elements.boxes[source.number].order for source in sources) or not len(free):
        lengths = np.linalg.norm(matrix, axis=0)
        error = max(_GIVEN_ERROR, stated_noise or 0.0)
        return ResidualJacobian(matrix, np.where(lengths > 0, lengths, 1.0), error)
    bounds, x, scales = point.problem.bounds, point.x, ending.scales[free]
    by_sources = residuals.by_sources(point.inputs)

    def changes(steps: Floats) -> tuple[Floats, Floats]:
        inputs = np.tile(point.inputs, (len(steps), 1))
        inputs[:, free] = np.clip(x[free] + steps * scales, bounds.lower[free], bounds.upper[free])
        for row in inputs:
            row[: len(x)] = point.problem.fenced(row[: len(x)], x)
        for elements in {id(s.elements): s.elements for s in sources}.values():
            own = [source for source in sources if source.elements is elements]
            values = elements.values_of([source.number for source in own], inputs)
            results = np.concatenate([source.results for source in own])
            for row, found in zip(inputs, values, strict=True):
                row[results] = np.concatenate(found)
        moves = inputs - point.inputs
        return moves[:, free] / scales, moves[:, residuals.sources] @ by_sources.T

    below, above = ((side - x)[free] / scales for side in (bounds.lower, bounds.upper))
    check = JacobianCheck(
        changes, below, above, _noise(ending, loss.at(residuals.at(ending.point.inputs))[1])
    )
    matrix, error = check.refined(matrix * scales)
    return ResidualJacobian(matrix / scales, (np.linalg.norm(matrix, 2) or 1.0) / scales, error)


def _noise(ending: Ending, weights: Floats) -> float:
    """In the norm of the residuals, from that of the objective, where they have these weights."""
    length = float(np.linalg.norm(weights))
    return ending.noise * len(weights) ** 0.5 / (2 * length) if length else 0.0


def _sources(problem: Problem, residuals: Ints) -> list[_Source]:
    """The boxes of residuals, and the simulations whose outputs those take."""
    sources, needed = [], np.zeros(problem.n_inputs, bool)
    needed[residuals] = True
    for stage in reversed(problem.stages):
        elements = stage.elements
        assert isinstance(elements, CallElements)
        ends = offsets(np.array([box.pattern.shape[0] for box in elements.boxes]))
        takes = elements.arguments.at(np.zeros(problem.n_inputs)).jacobian()
        for number, site in reversed(list(enumerate(elements.sites))):
            if needed[results := stage.results[ends[number] : ends[number + 1]]].any():
                sources.append(_Source(elements, number, results))
                needed[takes.row_range(site.rows).pattern.indices] = True
    return sources[::-1]
