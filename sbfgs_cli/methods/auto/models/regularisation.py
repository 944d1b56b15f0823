"""Cubic regularisation (Cartis, Gould and Toint), with a weight for each element.

The surrogate gains Σ σ|s|³/3, where s is the step in an element's scaled coordinates. Each σ
follows that element's own error, so one that is modelled well holds nothing back.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature, LowRank
from sbfgs_cli.linalg.sparse import Sparse, diagonal
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.blocks import Layout
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation


class Regularisation:
    def __init__(self, layout: Layout, first: Observation, objective_scale: float) -> None:
        self._layout, self._scales = layout, first.scales
        # At first, an element's own gradient would carry each of its coordinates about a scale.
        changes = np.abs(first.weights) * layout.lengths(first.jet.gradients * first.scales)
        least = P.LEAST_FIRST_WEIGHT * (changes.mean() or objective_scale or 1.0)
        self.sigma = np.maximum(changes, least) / np.maximum(1, layout.sizes)
        self._cubes = self._errors = np.zeros(layout.count)  # of the latest trial

    def at(self, step: Floats) -> tuple[float, Floats]:
        """The value and the gradient."""
        s = step / self._scales
        lengths = self._layout.lengths(s)
        factors = self.sigma * lengths
        gradient = self._layout.spread(factors) * s / self._scales
        return float(factors @ (lengths * lengths)) / 3, gradient

    def curvature(self, step: Floats, weight: float) -> Curvature:
        layout, squares, sigma = self._layout, self._scales**2, weight * self.sigma
        lengths, u = layout.lengths(step / self._scales), step / squares
        factors = np.where(lengths > 0, sigma / lengths, 0)
        entries = layout.outers([layout.spread(factors) * u], [u])
        entries[layout.diagonal] += layout.spread(sigma * lengths) / squares
        is_lone_and_wide = layout.count == 1 and not layout.is_dense[0]
        outer = [LowRank(Sparse.from_dense(u[None]), diagonal(factors))] if is_lone_and_wide else []
        return Curvature(Sparse(layout.pattern, entries), tuple(outer))

    def measure(self, seen: Observation, predicted: Jet) -> None:
        """Note what the models' errors cost at a trial."""
        layout, before, self._scales = self._layout, self._scales, seen.scales
        lengths = layout.lengths(seen.step / seen.scales)
        # Where the scales have shrunk, the same step must not cost more.
        self.sigma = self.sigma * np.fmin(layout.lengths(seen.step / before) / lengths, 1.0) ** 3
        lengths *= lengths > layout.lengths(seen.rounding / seen.scales)
        # An error in value beyond what the gradient's error explains is noise.
        bound = layout.lengths((seen.jet.gradients - predicted.gradients) * seen.scales) * lengths
        costs = np.nan_to_num(
            seen.weights * np.clip(seen.jet.values - predicted.values, -bound, bound)
        )
        # Errors that cancel do no harm.
        self._errors = np.abs(costs) * (abs(costs.sum()) / (np.abs(costs).sum() or 1.0))
        self._cubes = lengths**3 / 3

    def is_quadratic(self, old: Jet, seen: Observation) -> bool:
        """Whether the elements' values follow from their gradients by the trapezoidal rule."""
        new, inner = seen.jet, self._layout.inner
        rise = new.values - old.values - inner(old.gradients, seen.step)
        defect = rise - inner(new.gradients - old.gradients, seen.step) / 2
        weights = np.abs(seen.weights)
        return bool(weights @ np.abs(defect) < P.LEAST_CUBIC * weights @ np.abs(rise))

    def follow_errors(self) -> None:
        """After an accepted trial."""
        fitted = np.maximum(P.FASTEST_FALL * self.sigma, P.CAUTION * self._errors / self._cubes)
        self.sigma = np.where(self._cubes > 0, fitted, self.sigma)

    @staticmethod
    def tighten(parts: Sequence[Regularisation], predicted: float) -> None:
        """After a rejected trial: raise all weights, and most those of the elements that erred."""
        raised = [np.fmax(p.sigma, np.where(p._cubes > 0, p._errors / p._cubes, 0)) for p in parts]
        before = sum(float(part.sigma @ part._cubes) for part in parts)
        after = sum(float(sigma @ part._cubes) for part, sigma in zip(parts, raised, strict=True))
        wanted = min(max(after, P.LEAST_REGULARISED * predicted), P.MOST_REGULARISED * predicted)
        factor = max(wanted, 2 * before) / after if 0 < after < np.inf else 4.0
        for part, sigma in zip(parts, raised, strict=True):
            part.sigma = np.minimum(np.maximum(part.sigma, factor * sigma), 1e300)
