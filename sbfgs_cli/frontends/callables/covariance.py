"""The covariance of a fit's parameters, from the Jacobian of its residuals."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.frontends.callables.losses import Loss
from sbfgs_cli.frontends.callables.residual_jacobian import ResidualJacobian

# A unit vector that has less than this along a parameter has it from the Jacobian's error.
_LEAST_SHARE = 1e-6
_DEPENDENT = 1e-10  # constraints' gradients that differ by less are one


@dataclass(frozen=True, eq=False)
class Covariance:
    matrix: Floats
    is_unidentifiable: Bools
    is_held: Bools  # wholly, by the constraints
    degrees_of_freedom: int
    has_variance: bool  # whether the residuals tell the data's


def estimate_covariance(
    residuals: Floats, jacobian: ResidualJacobian, active: Floats, loss: Loss, is_absolute: bool
) -> Covariance:
    """s² (J'J)⁻¹, within the null space of the `active` constraints' gradients.

    Where the residuals are in units of their known errors, `is_absolute` sets s to 1.
    A parameter is unidentifiable if it has a part in a direction along which the residuals change
    by no more than the Jacobian's error.
    """
    # Divided by the columns' sizes, nothing depends on the parameters' units.
    lengths, error = jacobian.sizes, jacobian.error
    rows, n = active / lengths, len(lengths)
    rows = rows[rows.any(axis=1)]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    basis = null_space(rows, _DEPENDENT) if len(rows) else np.eye(n)
    reduced = jacobian.matrix / lengths @ basis
    padding = np.zeros((max(0, basis.shape[1] - len(residuals)), basis.shape[1]))
    left, singular, right = np.linalg.svd(np.vstack([reduced, padding]), full_matrices=False)
    directions, is_seen = basis @ right.T, singular > error

    # The error tilts the unseen directions, by as much as its ratio to the gap (Wedin 1972).
    tilt = min(0.01, error / singular[is_seen].min(initial=np.inf))
    shares = np.linalg.norm(directions[:, ~is_seen], axis=1)
    is_unidentifiable = shares > max(tilt, _LEAST_SHARE)
    root = directions[:, is_seen] / singular[is_seen] / lengths[:, None]
    rank = int(is_seen.sum())
    if loss.rho is None:
        # What a further step would remove is the solver's tolerance, and not the data's scatter.
        left = left[: len(residuals), is_seen]
        residuals = residuals - left @ (left.T @ residuals)
    variance = _variance(residuals, rank, loss, is_absolute)
    matrix = variance * (root @ root.T)
    matrix[is_unidentifiable, :] = matrix[:, is_unidentifiable] = np.nan
    matrix[is_unidentifiable, is_unidentifiable] = np.inf
    is_held = np.linalg.norm(basis, axis=1) < _DEPENDENT
    matrix[is_held, :] = matrix[:, is_held] = np.nan
    freedom = len(residuals) - rank
    return Covariance(matrix, is_unidentifiable, is_held, freedom, not np.isnan(variance))


def _variance(residuals: Floats, rank: int, loss: Loss, is_absolute: bool) -> float:
    """Huber's estimate for robust regression. For least squares it is Σ r² / (m - rank)."""
    if is_absolute:
        return 1.0
    _, first, second = loss.at(residuals)
    count, mean = len(residuals), float(second.mean())
    if count <= rank or mean <= 0:
        return np.nan
    correction = 1 + rank / count * float(second.var()) / mean**2
    return (correction / mean) ** 2 * float(first @ first) / (count - rank)
