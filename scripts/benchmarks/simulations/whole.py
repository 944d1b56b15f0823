"""A trial as a peer sees it: one objective and one vector of constraints, or of residuals."""

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint

from scripts.benchmarks.simulations.boxes import Box, Over, dense
from scripts.benchmarks.simulations.cases.numerics import Array, Model
from scripts.benchmarks.simulations.trial import Trial

# Forward differences step by about the square root of the values' relative error.
_STEP, _NOISY_STEP = 1e-7, 1e-3
_LEAST_SIZE = 0.1  # of an input, in the expert's units, when a step is chosen


class Whole:
    """It raises `Over` at the first good point, so a peer never pays for its stopping test."""

    def __init__(self, trial: Trial) -> None:
        self.trial, self.bounds = trial, Bounds(trial.lower, trial.upper)
        self._last_values: dict[bytes, tuple[float, Array]] = {}
        self._last_slopes: dict[bytes, tuple[Array, Array]] = {}

    def visit(self, x: Array) -> None:
        self.trial.visit(x)
        if self.trial.cost:
            raise Over

    def values(self, x: Array) -> tuple[float, Array]:
        """The objective, which is infinite where a box fails, and the constraints."""
        x = np.array(x, float)
        if (key := x.tobytes()) not in self._last_values:
            try:
                f, c = self.trial.evaluate(x)
            except ArithmeticError:
                f, c = np.inf, np.full(len(self.trial.low), np.nan)
            self._last_values = {key: (f if np.isfinite(f) else np.inf, c)}
            self.visit(x)
        return self._last_values[key]

    def slopes(self, x: Array) -> tuple[Array, Array]:
        """The objective's gradient, and the constraints' Jacobian."""
        trial, x = self.trial, np.array(x, float)
        if (key := x.tobytes()) not in self._last_slopes:
            self.values(x)
            gradient = np.zeros(trial.n) + (trial.known.jac(x) if trial.known else 0)
            gradient += sum(self._linearise(box, x)[1][0] for box in trial.unknown)
            gradient += sum(np.dot(*self._linearise(box, x)) for box in trial.residuals)
            parts = [self._linearise(c.box, x)[1] if c.box else c.jac(x) for c in trial.constraints]
            self._last_slopes = {key: (gradient, np.vstack([np.zeros((0, trial.n)), *parts]))}
        return self._last_slopes[key]

    def objective(self, x: Array) -> float:
        return self.values(x)[0]

    def gradient(self, x: Array) -> Array:
        return self.slopes(x)[0].copy()

    def constraints(self) -> list[NonlinearConstraint]:
        """The equations, and then the inequalities."""
        low, high = self.trial.low, self.trial.high

        def constraint(rows: Array) -> NonlinearConstraint:
            fun, jac = (lambda x: self.values(x)[1][rows]), (lambda x: self.slopes(x)[1][rows])
            return NonlinearConstraint(fun, low[rows], high[rows], jac)

        return [constraint(rows) for rows in (low == high, low < high) if rows.any()]

    def squares(self) -> tuple[Model, Model]:
        """The residuals, and their Jacobian. A quadratic prior gives further rows."""
        boxes, (root, centre) = self.trial.residuals, self._prior_as_squares()

        def residuals(x: Array) -> Array:
            self.values(x)
            return np.concatenate([*(box(x[box.variables])[0] for box in boxes), root @ x - centre])

        def jacobian(x: Array) -> Array:
            return np.vstack([*(self._linearise(box, x)[1] for box in boxes), root])

        return residuals, jacobian

    def _prior_as_squares(self) -> tuple[Array, Array]:
        """R and c, such that the known part is |R x - c|² / 2 plus a constant."""
        known, x0 = self.trial.known, self.trial.x0
        if not known:
            return np.zeros((0, len(x0))), np.zeros(0)
        values, vectors = np.linalg.eigh(dense(known.hess(x0)))
        kept = values > 1e-12 * values[-1]
        root = (vectors[:, kept] * np.sqrt(values[kept])).T
        return root, np.linalg.lstsq(root.T, -known.jac(0 * x0))[0]

    def _linearise(self, box: Box, x: Array) -> tuple[Array, Array]:
        """A box's values, and their Jacobian by all the variables."""
        z = x[box.variables]
        values, slopes = box(z)
        if not self.trial.regime.has_derivatives:
            slopes = self._differences(box, z, values)
        jacobian = np.zeros((len(values), len(x)))
        jacobian[:, box.variables] = slopes
        return values, jacobian

    def _differences(self, box: Box, z: Array, values: Array) -> Array:
        """Forwards, or backwards at an upper bound. Fixed inputs cost nothing."""
        lower, upper = self.trial.lower[box.variables], self.trial.upper[box.variables]
        relative_step = _NOISY_STEP if self.trial.regime.is_noisy else _STEP
        slopes = np.zeros((len(values), len(z)))
        for i in np.flatnonzero(lower < upper):
            step, moved = relative_step * max(abs(z[i]), _LEAST_SIZE), z.copy()
            moved[i] += step if z[i] + step <= upper[i] else -step
            slopes[:, i] = (box(moved)[0] - values) / (moved[i] - z[i])
        return slopes
