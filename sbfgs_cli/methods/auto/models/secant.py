"""Partitioned quasi-Newton models (Griewank and Toint): cheap, and for all elements at once.

Two models of each element compete. One is a quadratic. The other is the square of a quadratic,
which suits a misfit: its large rank-one curvature then turns with the gradient, where a secant
matrix would lag behind. The one that has lately predicted the gradients better is used.
"""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.models.blocks import Layout
from sbfgs_cli.methods.auto.models.protocol import Jet, Observation
from sbfgs_cli.methods.auto.models.quadratics import Quadratics


class Taylor:
    """The second-order expansion, for boxes that give their Hessians."""

    def __init__(self, layout: Layout, first: Observation) -> None:
        self._quadratics = Quadratics(layout, first.jet, 0.0)
        self.learn(first, moves=True)

    def predict(self, step: Floats) -> Jet:
        return self._quadratics.predict(step)

    def curvature(self, step: Floats, weights: Floats) -> Curvature:
        layout = self._quadratics.layout
        factors = layout.on_entries(layout.spread(weights))
        return Curvature(Sparse(layout.pattern, factors * self._quadratics.entries))

    def learn(self, seen: Observation, moves: bool) -> None:
        if moves and seen.hessians is not None:
            self._quadratics.centre, self._quadratics.entries = seen.jet, seen.hessians()


class Secant:
    def __init__(self, layout: Layout, first: Observation) -> None:
        self._layout, jet = layout, first.jet
        self._signs = np.where(jet.values < 0, -1.0, 1.0)
        self._plain = Quadratics(layout, jet, P.PLAIN_COSINE)
        nothing = Jet(0 * jet.values, 0 * jet.gradients)
        self._root = Quadratics(layout, self._root_of(jet, nothing, first), P.ROOT_COSINE)
        self._evidence = np.where(layout.is_dense, 0.0, -np.inf)  # for the square
        self._is_square = self._evidence > 0

    def predict(self, step: Floats) -> Jet:
        if not self._is_square.any():
            return self._plain.predict(step)
        square = self._square_of(self._root.predict(step))
        if self._is_square.all():
            return square
        plain, chosen = self._plain.predict(step), self._is_square
        return Jet(
            np.where(chosen, square.values, plain.values),
            np.where(self._layout.spread(chosen), square.gradients, plain.gradients),
        )

    def curvature(self, step: Floats, weights: Floats) -> Curvature:
        layout, entries = self._layout, np.zeros(self._layout.pattern.size)
        layout.add_scaled(entries, weights * ~self._is_square, self._plain.entries)
        if self._is_square.any():
            root, twice = self._root.predict(step), 2 * weights * self._signs * self._is_square
            layout.add_scaled(entries, twice * root.values, self._root.entries)
            entries += layout.outers([layout.spread(twice) * root.gradients], [root.gradients])
        return Curvature(Sparse(layout.pattern, entries))

    def learn(self, seen: Observation, moves: bool) -> None:
        plain, root = self._plain.predict(seen.step), self._root.predict(seen.step)
        self._weigh_evidence(seen, plain, self._square_of(root))
        seen_root = self._root_of(seen.jet, root, seen)
        self._plain.learn(seen.jet, plain, seen, moves)
        self._root.learn(seen_root, root, seen, moves)
        if moves:
            self._plain.centre, self._root.centre = seen.jet, seen_root
        # A square that is subtracted falls as |s|⁴, which no cubic regularisation holds back.
        self._is_square = (self._evidence > 0) & (self._signs * seen.weights >= 0)

    def _weigh_evidence(self, seen: Observation, plain: Jet, square: Jet) -> None:
        layout, scales, gradients = self._layout, seen.scales, seen.jet.gradients
        length = layout.lengths(seen.step / scales)
        has_moved = length > layout.lengths(seen.rounding / scales)
        rounding = 1e-13 * layout.lengths(gradients * scales) + 1e-300
        of_plain, of_square = (
            layout.lengths((gradients - jet.gradients) * scales) + rounding
            for jet in (plain, square)
        )
        news = np.clip(
            np.nan_to_num(np.log(of_plain / of_square)), -P.MOST_EVIDENCE, P.MOST_EVIDENCE
        )
        self._evidence = np.where(has_moved, P.FORGETTING * self._evidence + news, self._evidence)
        self._evidence[seen.jet.values * self._signs < 0] = -np.inf  # a square keeps its sign

    def _square_of(self, root: Jet) -> Jet:
        signed = self._signs * root.values
        return Jet(signed * root.values, self._layout.spread(2 * signed) * root.gradients)

    def _root_of(self, jet: Jet, expected: Jet, seen: Observation) -> Jet:
        """Of the two roots, the one nearer to what was expected. At 0 the gradient is unseen."""
        layout, values = self._layout, np.sqrt(np.abs(jet.values))
        gradients = jet.gradients * layout.spread(self._signs / (2 * values))
        gradients = np.where(np.isfinite(gradients), gradients, expected.gradients)
        alike = layout.inner(gradients * seen.scales, expected.gradients * seen.scales)
        agreement = values * expected.values + layout.lengths(seen.step / seen.scales) ** 2 * alike
        signs = np.where(agreement < 0, -1.0, 1.0)
        return Jet(signs * values, layout.spread(signs) * gradients)
