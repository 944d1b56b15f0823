"""The posterior mean of a fitted process, with its first two derivatives.

Its coefficients are vast where samples are close. So each basis function is evaluated as its change
from the centre, and the rounding of the sum shrinks with the step.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.methods.auto.models.draws import draw_slopes
from sbfgs_cli.methods.auto.models.kriging.kernel import radial, radial_change
from sbfgs_cli.methods.auto.models.kriging.likelihood import Likelihood
from sbfgs_cli.methods.auto.models.kriging.warps import Warped, box_cox

# Near a minimum, rounding hides the gain of so short a step. The trapezoid rule still shows it.
_SHORT = 1e-7


class Posterior:
    def __init__(self, fitted: Likelihood) -> None:
        self.fitted, self._points, alpha = fitted, fitted.points, fitted.coefficients
        (k, _), self._g = self._points.shape, len(fitted.gradients)
        self._of_values = np.vstack([-alpha[: k - 1].sum(axis=0), alpha[: k - 1]])
        self._of_gradients = alpha[k - 1 :].reshape(fitted.gradients.shape)
        self._of_squares = fitted.separable * fitted.squared_inputs.T @ self._of_values
        self._last: tuple[bytes, tuple[Warped, Floats, Floats]] | None = None
        self._q = (self._points**2).sum(axis=1) / 2
        self._radial = _, first, second, _ = radial(self._q)
        U, g = self._points, self._g
        self._offsets = np.einsum("kd,kdm->km", U[:g], self._of_gradients)
        # Inputs by outputs, at the centre: the gradient of the radial part, and that of the whole.
        self._radial_gradient = U[:g].T @ (-second[:g, None] * self._offsets)
        self._radial_gradient -= np.tensordot(first[:g], self._of_gradients, 1)
        self._radial_gradient -= U.T @ (first[:, None] * self._of_values)
        self.gradient = (
            fitted.gradients[0]
            if g
            else self._radial_gradient + fitted.linear * U.T @ self._of_values
        )

    def at(self, step: Floats) -> tuple[Floats, Floats]:
        """The outputs' changes from the centre, and their Jacobian."""
        theta, metric = self.fitted.theta, self.fitted.metric
        inputs, values, gradients = self._evaluated(step)
        steepening = np.exp(theta.rates * values)
        jacobian = (metric @ gradients).T * inputs.derivatives * steepening[:, None]
        return box_cox(values, theta.rates), jacobian

    def hessian(self, step: Floats, weights: Floats) -> Floats:
        fitted, g = self.fitted, self._g
        theta, metric, warp = fitted.theta, fitted.metric, fitted.data.warp
        inputs, values, gradients = self._evaluated(step)
        u = inputs.values @ metric
        weights = weights * np.exp(theta.rates * values)
        a, b, D = self._of_values @ weights, self._of_gradients @ weights, u - self._points
        _, first, second, third = radial((D * D).sum(axis=1) / 2)
        along, outer, crossed = (D[:g] * b).sum(axis=1), a * second, (D[:g].T * second[:g]) @ b
        outer[:g] -= third[:g] * along
        H = (D.T * outer) @ D - crossed - crossed.T
        H += (gradients * weights * theta.rates) @ gradients.T
        H.flat[:: len(H) + 1] += a @ first - second[:g] @ along
        chain = inputs.derivatives[:, None] * metric
        bending = chain @ gradients @ weights * warp.bending(step, theta.powers)
        squares = 2 * inputs.derivatives**2 * (self._of_squares @ weights)
        return chain @ H @ chain.T + np.diag(bending + squares)

    def draw_error(self, random: np.random.Generator) -> Floats:
        """An error of the Jacobian at the centre, for a process that has seen only values."""
        fitted, U = self.fitted, self._points[1:]
        covariances = (fitted.linear - self._radial[1][1:, None]) * U
        slopes = draw_slopes(fitted.factor, covariances, fitted.linear + 1, self.whitened(), random)
        return slopes @ fitted.metric.T / fitted.data.warp.scales

    @property
    def centre_errors(self) -> Floats:
        """The noise in the centre's own values, as the other samples reveal it."""
        return self.fitted.noise * self._of_values[0]

    def whitened(self) -> Floats:
        """R, such that R'R is the covariance of the outputs."""
        observed = self.fitted.observed
        return solve_triangular(self.fitted.factor, observed, lower=True) / len(observed) ** 0.5

    def _evaluated(self, step: Floats) -> tuple[Warped, Floats, Floats]:
        """The last step is kept, since its Hessian is usually asked for next."""
        if not self._last or self._last[0] != step.tobytes():
            inputs = self.fitted.data.warp.at(step, self.fitted.theta.powers)
            found = inputs, *self._warped_at(inputs.values)
            self._last = step.tobytes(), found
        return self._last[1]

    def _warped_at(self, inputs: Floats) -> tuple[Floats, Floats]:
        u = inputs @ self.fitted.metric
        U, g, a, b = self._points, self._g, self._of_values, self._of_gradients
        _, first, second, _ = self._radial
        phi_change, first_change, second_change = radial_change(
            self._q, u @ u / 2 - U @ u, self._radial[:3]
        )
        D = u - U
        values = phi_change @ a + u @ (self.gradient - self._radial_gradient)
        gradients = self.gradient + D.T @ (first_change[:, None] * a) + np.outer(u, first @ a)
        if g:
            moved = u @ b
            along = moved - self._offsets
            values -= first_change[:g] @ along + first[:g] @ moved
            gradients -= D[:g].T @ (second_change[:g, None] * along)
            gradients -= np.outer(u, second[:g] @ along) - U[:g].T @ (second[:g, None] * moved)
            gradients -= (first_change[:g] @ b.reshape(g, -1)).reshape(gradients.shape)
        else:
            values += inputs**2 @ self._of_squares
            gradients += (self.fitted.inverse_metric * 2 * inputs) @ self._of_squares
        if u @ u < _SHORT**2:
            values = u @ (self.gradient + gradients) / 2
        return values, gradients
