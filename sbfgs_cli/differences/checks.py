"""Derivatives that came from elsewhere, checked against differences."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats, patternless
from sbfgs_cli.differences.differencer import Differences
from sbfgs_cli.linalg.sparse import Sparse

STRETCH = 4.0  # of the second difference's step, by which the first one's error is told
_GRADIENT_TOLERANCE = 1e-3  # relative
_LEAST_NOISE = 1e-14  # of the residuals' change over one scale
_AGREEMENT = 2e-4  # of the model with the check, for three digits
_FORWARD_ERROR = 1e-2  # in the weakest direction; beyond it, noise calls for central differences
_QUIET = 1e-10  # less noise leaves only truncation, which NIST's fits show to do far less harm
_MARGIN = 3.0  # on the errors' orders of magnitude


def wrong_entry(
    stated: Floats, noise: Floats, near: Differences, far: Differences
) -> tuple[int, int, float] | None:
    """The entry of a Jacobian that is furthest from the differences, with their value for it.

    None if it is no further than they are from each other. `noise` is that of each result.
    """
    errors = near.by_arguments(near.of_results - stated @ near.of_arguments)
    measured = stated + errors
    doubt = _doubt(noise, near, far) @ np.abs(near.by_arguments(np.eye(len(near.steps))))
    allowed = _GRADIENT_TOLERANCE * np.abs(measured) + doubt
    worst = _worst(errors, allowed, np.abs(errors) > allowed)
    return (*worst, float(measured[worst])) if worst else None


def slope_errors(jacobian: Sparse, found: Differences) -> Floats:
    """By how much the differences exceed what the Jacobian says of them."""
    return found.of_results - (jacobian @ Sparse.from_dense(found.of_arguments)).to_dense()


@dataclass(frozen=True, eq=False)
class Slopes:
    """A Jacobian against differences. Each array has results by directions."""

    jacobian: Sparse
    noise: Floats  # of each result
    near: Differences
    far: Differences

    @property
    def measured(self) -> Floats:
        return self.near.of_results

    @cached_property
    def errors(self) -> Floats:
        return slope_errors(self.jacobian, self.near)

    @property
    def stated(self) -> Floats:
        return (self.jacobian @ Sparse.from_dense(self.near.of_arguments)).to_dense()

    def suspect(self) -> tuple[int, int] | None:
        """The worst slope whose error is not the differences' own, however small it is.

        One wrong entry among thousands changes a slope by far less than the tolerance.
        """
        doubt = _doubt(self.noise, self.near, self.far)
        return _worst(self.errors, self._allowed, np.abs(self.errors) > doubt)

    def wrong(self) -> tuple[int, int] | None:
        """The worst slope that entries within the tolerance cannot explain."""
        return _worst(self.errors, self._allowed, np.abs(self.errors) > self._allowed)

    @cached_property
    def _allowed(self) -> Floats:
        terms = np.zeros_like(self.errors)
        for index, moves in enumerate(self.near.of_arguments.T):
            terms[:, index] = self.jacobian.absolute_dot(moves)
        return _GRADIENT_TOLERANCE * terms + _doubt(self.noise, self.near, self.far)


def _doubt(noise: Floats, near: Differences, far: Differences) -> Floats:
    """A generous bound on the truncation and the noise in the near differences."""
    return 3 * np.abs(near.of_results - far.of_results) + 30 * np.outer(noise, 1 / near.steps)


def _worst(errors: Floats, allowed: Floats, among: Bools) -> tuple[int, int] | None:
    if not among.any():
        return None
    with np.errstate(all="ignore"):
        excess = np.where(among, np.abs(errors) / allowed, -1.0)
    row, column = np.unravel_index(np.argmax(excess), excess.shape)
    return int(row), int(column)


@dataclass(frozen=True, eq=False)
class JacobianCheck:
    """For a covariance. Everything is in the variables' scales."""

    # From steps: those steps as the bounds and rounding let them be taken, and the changes.
    changes: Callable[[Floats], tuple[Floats, Floats]]
    below: Floats  # the room for a step
    above: Floats
    noise: float  # in the norm of the residuals

    def refined(self, matrix: Floats) -> tuple[Floats, float]:
        """A Jacobian from forward differences, improved where need be; and its relative error."""
        left, singular, right = np.linalg.svd(matrix, full_matrices=len(matrix) < matrix.shape[1])
        size, n = float(singular[0]) or 1.0, matrix.shape[1]
        noise = max(self.noise / size, _LEAST_NOISE)
        step, shares = noise ** (1 / 2), np.append(singular / size, np.zeros(n - len(singular)))
        is_weak = step > (_FORWARD_ERROR if noise > _QUIET else 1 / _MARGIN**2) * shares
        if is_weak.any():
            ways = noise ** (1 / 3) * right[is_weak]
            steps, changes = (
                a[: len(ways)] - a[len(ways) :] for a in self.changes(np.vstack([ways, -ways]))
            )
            error = max(noise ** (2 / 3), noise / float(shares[~is_weak].min(initial=1.0)))
        else:
            # One run checks it in the direction to which the covariance is most sensitive.
            way = ((2 + patternless(n)) / np.maximum(singular, step * size)) @ right
            steps, changes = self.changes(self._inward(step * way[None] / np.abs(way).max()))
            expected, error = matrix @ steps[0], step
            missed, length = changes[0] - expected, np.linalg.norm(expected)
            # An error outside the Jacobian's range enters J'J only by its square.
            effect = np.linalg.norm(left.T @ missed) * length + missed @ missed
            if effect < _AGREEMENT * length**2:
                return matrix, _MARGIN * error
            others = np.delete(np.eye(n), np.argmax(np.abs(steps[0])), axis=0)
            more_steps, more_changes = self.changes(self._inward(step * others))
            steps, changes = np.vstack([steps, more_steps]), np.vstack([changes, more_changes])
        return matrix + np.linalg.lstsq(steps, changes - steps @ matrix.T)[0].T, _MARGIN * error

    def _inward(self, steps: Floats) -> Floats:
        """Each step, or its opposite if the bounds cut less off that."""
        kept = (np.abs(np.clip(s, self.below, self.above)).sum(axis=1) for s in (steps, -steps))
        return np.where(np.greater_equal(*kept)[:, None], steps, -steps)
