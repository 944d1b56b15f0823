"""Derivatives that came from elsewhere, checked against differences."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Floats, patternless
from sbfgs_cli.differences.differencer import Differences

STRETCH = 4.0  # of the second difference's step, by which the first one's error is told
_GRADIENT_TOLERANCE = 1e-3  # relative
_LEAST_NOISE = 1e-14  # of the residuals' change over one scale
_AGREEMENT = 2e-4  # of the model with the check, for three digits
_FORWARD_ERROR = 1e-2  # in the weakest direction; beyond it, noise calls for central differences
_QUIET = 1e-10  # less noise leaves only truncation, which NIST's fits show to do far less harm
_MARGIN = 3.0  # on the errors' orders of magnitude


def wrong_entry(
    stated: Floats, sizes: Floats, near: Differences, far: Differences, noise: float
) -> tuple[int, int, float] | None:
    """The entry of a Jacobian that is furthest from the differences, with their value for it.

    None if it is no further than they are from each other. `sizes` are those of the rows' terms.
    """
    errors = near.by_arguments(near.of_results - stated @ near.of_arguments)
    measured = stated + errors
    doubt = 3 * np.abs(near.of_results - far.of_results)
    doubt += 30 * noise * np.outer(sizes, 1 / near.steps)
    doubt = doubt @ np.abs(near.by_arguments(np.eye(len(near.steps))))
    with np.errstate(all="ignore"):
        excess = np.nan_to_num(np.abs(errors) / (_GRADIENT_TOLERANCE * np.abs(measured) + doubt))
    if not (excess > 1).any():
        return None
    row, column = map(int, np.unravel_index(np.argmax(excess), excess.shape))
    return row, column, float(measured[row, column])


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
