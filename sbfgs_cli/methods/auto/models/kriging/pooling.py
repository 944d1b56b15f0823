"""Many residuals, as a few combinations of them.

They share one kernel and one variance, so any rotation of them has the same process. All that the
samples have shown lies in a space with one dimension for each observation, and the fit works there.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.linalg import qr

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto.models.kriging.likelihood import Likelihood
from sbfgs_cli.methods.auto.models.kriging.posterior import Posterior

_LEAST_SAVING = 4  # times fewer outputs: with less, the decomposition costs more than it saves


def combined(
    changes: Floats, gradients: Sequence[Floats]
) -> tuple[Floats, list[Floats], Floats] | None:
    """The same samples of the combinations, and their basis. None if that would save little."""
    k, m = changes.shape
    if m <= _LEAST_SAVING * (count := k + sum(map(len, gradients))):
        return None
    # In this order LAPACK works in place.
    observed = np.concatenate([changes, *gradients], out=np.empty((count, m))).T
    q, r = qr(observed, overwrite_a=True, mode="economic", check_finite=False)
    basis, own = np.asarray(q, np.float64), np.asarray(r.T, np.float64)
    return own[:k], np.split(own[k:], len(gradients)) if gradients else [], basis


class CombinedPosterior(Posterior):
    """Of the outputs, from a process for their combinations."""

    def __init__(self, fitted: Likelihood, basis: Floats) -> None:
        super().__init__(fitted)
        self._basis = basis

    def at(self, step: Floats) -> tuple[Floats, Floats]:
        changes, jacobian = super().at(step)
        return self._basis @ changes, self._basis @ jacobian

    def hessian(self, step: Floats, weights: Floats) -> Floats:
        return super().hessian(step, weights @ self._basis)

    @property
    def centre_errors(self) -> Floats:
        return self._basis @ super().centre_errors

    def whitened(self) -> Floats:
        return super().whitened() @ self._basis.T
