"""What a stage's samples have taught about its elements, and how far that is trusted.

Two models of each element compete. One is a quadratic. The other is the square of a quadratic,
which suits a misfit: its large rank-one curvature then turns with the gradient, where a secant
matrix would lag behind. Both see only values and slopes, and the better predictor is used.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.core.arrays import Bools, Floats
from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto.quadratics import Jet, Quadratics, Step
from sbfgs_cli.methods.auto.secants import Layout
from sbfgs_cli.methods.optimality import ROUNDING
from sbfgs_cli.problem.problem import Reading
from sbfgs_cli.problem.stage import Sample, Stage

# The least cosine of `Secants`. A root's Hessian is often indefinite and of full rank, where pure
# SR1 invents vast eigenvalues; an element's own is often of low rank, where SR1 is exact.
_PLAIN_COSINE, _ROOT_COSINE = 0.02, 0.5
# In a crowd of elements some model is always unlucky, and its false curvature spoils the step for
# all. So SR1 needs a larger cosine there. The interior-point engine suffers most from a false
# square, so under constraints a square also needs evidence of being twice as good.
_CROWD, _CROWDED_COSINE, _CROWDED_EVIDENCE = 20, 0.1, 0.7
_TAME = 1e6  # times the most curvature that the samples have shown
_NEGLIGIBLE = 1e-5  # of the longest step of any element
_FORGETTING = 0.5  # the weight of earlier evidence on which model predicts better
_MAX_EVIDENCE = 3.0  # from one sample, as the logarithm of a ratio of errors


class Unexplored(Exception):
    """The point needs an element that has no model, since its branch is not taken at the centre."""

    def __init__(self, inputs: Floats) -> None:
        self.inputs = inputs


@dataclass(frozen=True, eq=False)
class Misfit:
    """For each element: the length of its step, and by how much its value was mispredicted."""

    lengths: Floats
    errors: Floats


class StageModel:
    """Stands in for the stage's elements. `prices` are the σ of docs/method.md."""

    def __init__(
        self,
        stage: Stage,
        reading: Reading,
        weights: Floats,
        memory: int | None,
        is_constrained: bool,
    ) -> None:
        self._is_exact = stage.is_exact
        self.layout = layout = Layout(stage.sizes, memory, all_dense=stage.is_exact)
        sample = _jet(reading)
        self._signs = np.where(sample.values < 0, -1.0, 1.0)
        is_crowded = layout.count > _CROWD
        self._convincing = _CROWDED_EVIDENCE if is_crowded and is_constrained else 0.0
        self._plain = Quadratics(layout, sample, _CROWDED_COSINE if is_crowded else _PLAIN_COSINE)
        self._root = Quadratics(
            layout, self._root_of(sample, Jet(0 * sample.values, 0 * sample.slopes)), _ROOT_COSINE
        )
        self._evidence = np.full(layout.count, -np.inf if stage.is_exact else 0.0)
        self._is_square = self._evidence > 0
        self._steepest, self._longest = np.zeros((2, layout.count))  # curvature and step, so far
        self._move_to(reading)

        # At first, an element's own slope would carry it about as far as it is from 0, or 1.
        pull = np.abs(weights) * self.layout.lengths(sample.slopes)
        pull = np.maximum(pull, 1e-2 * (pull.mean() or 1.0))
        self.prices = pull / np.maximum(1, layout.inner(self._centre, self._centre))

    def sample(self, inputs: Floats, coordinates: Floats, active: Bools) -> Sample:
        if active is not self._active and (active & ~self._active).any():
            raise Unexplored(inputs)
        jet = self._predict(self.step_to(coordinates, active))
        return Sample(jet.values, jet.slopes)

    def price(self, s: Floats) -> tuple[float, Floats]:
        """Of the step s, and its gradient."""
        lengths = self.layout.lengths(s)
        pull = self.prices * lengths
        return float(pull @ (lengths * lengths)) / 3, self.layout.spread(pull) * s

    def _predict(self, s: Floats) -> Jet:
        if not self._is_square.any():
            return self._plain.predict(s)
        square = self._square_of(self._root.predict(s))
        return square if self._is_square.all() else self._choose(self._plain.predict(s), square)

    def step_to(self, coordinates: Floats, active: Bools) -> Floats:
        """From the centre; 0 for an element that is not needed at either end."""
        s = coordinates - self._centre
        both = active & self._active
        return s if both.all() else s * both[self.layout.owner]

    def curvature(self, weights: Floats, s: Floats, trust_weight: float) -> Curvature:
        """The Hessian of Σ weight * element + trust_weight * Σ price |s|³ / 3, at the step s."""
        layout, lengths = self.layout, self.layout.lengths(s)
        prices = trust_weight * self.prices
        # Each part is (a factor for each element, its matrices or its vectors u of uu').
        matrices = [(weights * ~self._is_square, self._plain.secants)]
        outers = [(np.where(lengths > 0, prices / lengths, 0), s)]
        if layout.wide or self._is_square.any():
            root, twice = self._root.predict(s), 2 * weights * self._signs * self._is_square
            matrices.append((twice * root.values, self._root.secants))
            outers.append((twice, root.slopes))

        lefts = [layout.spread(factors) * u for factors, u in outers]
        entries = layout.outers(lefts, [u for _, u in outers])
        for factors, secants in matrices:
            layout.add_scaled(entries, factors, secants.entries)
        entries[layout.diagonal] += layout.spread(prices * lengths)
        low_rank = []
        for element, span in layout.wide.items():
            factors, secants = matrices[int(self._is_square[element])]
            matrix = secants.wide[element].matrix
            rows = np.concatenate([matrix.U, [u[span] for _, u in outers]])
            scales = np.append(factors[element] * matrix.signs, [f[element] for f, _ in outers])
            low_rank.append(layout.low_rank(element, rows, scales))
        return Curvature(Sparse(layout.pattern, entries), tuple(low_rank))

    def learn(
        self, reading: Reading, inputs: Floats, weights: Floats, moves: bool, is_telling: bool
    ) -> Misfit:
        """Take in a sample, and make it the centre if it `moves`.

        A sample that is not `telling` lies so far out that its secant would only mislead.
        """
        seen, step = _jet(reading), self._measure_step(reading, inputs)
        s, lengths, moved = step.s, step.lengths, step.is_real
        plain, root = self._plain.predict(s), self._root.predict(s)
        square = self._square_of(root)
        proposed = self._choose(plain, square)
        self._weigh_evidence(seen, plain, square, moved)
        self._note_extremes(seen, step)
        # A square that is subtracted falls as |s|⁴, which no cubic price holds back.
        self._is_square = (self._evidence > self._convincing) & (self._signs * weights >= 0)
        relied_on = self._choose(plain, square) if moves else proposed
        # A value's error beyond what the slope's error explains is noise.
        bound = self.layout.lengths(seen.slopes - relied_on.slopes) * lengths
        errors = np.clip(seen.values - relied_on.values, -bound, bound)

        seen_root = self._root_of(seen, root, lengths)
        if is_telling and not self._is_exact:
            self._plain.learn(step, plain, seen, moves)
            self._root.learn(step, root, seen_root, moves)
        if moves:
            self._plain.centre, self._root.centre = seen, seen_root
            self._move_to(reading)
        if self._is_square.any():
            self._is_square &= self._is_root_tame()
        # A cubic fitted to a negligible step would price any real one out of reach.
        is_priced = moved & (lengths > _NEGLIGIBLE * lengths.max(initial=0.0))
        return Misfit(lengths * is_priced, errors * is_priced)

    def _measure_step(self, reading: Reading, inputs: Floats) -> Step:
        """A coordinate is as blurred as the inputs in it are large, even where they cancel."""
        z, jacobian = reading.coordinates.values, reading.coordinates.jacobian()
        sizes = np.abs(z) + jacobian.absolute_dot(inputs)
        s = self.step_to(z, reading.active)
        return Step(s, self.layout.lengths(s), ROUNDING * self.layout.lengths(sizes))

    def _move_to(self, reading: Reading) -> None:
        self._centre, self._active = reading.coordinates.values, reading.active
        if reading.sample.hessians:
            self._plain.secants.entries = reading.sample.hessians()

    def _weigh_evidence(self, seen: Jet, plain: Jet, square: Jet, moved: Bools) -> None:
        rounding = 1e-13 * self.layout.lengths(seen.slopes) + 1e-300
        misses = [
            self.layout.lengths(seen.slopes - jet.slopes) + rounding for jet in (plain, square)
        ]
        news = np.clip(np.nan_to_num(np.log(misses[0] / misses[1])), -_MAX_EVIDENCE, _MAX_EVIDENCE)
        self._evidence = np.where(moved, _FORGETTING * self._evidence + news, self._evidence)
        self._evidence[seen.values * self._signs < 0] = -np.inf  # a square keeps its sign

    def _note_extremes(self, seen: Jet, step: Step) -> None:
        turn = self.layout.lengths(seen.slopes - self._plain.centre.slopes)
        self._steepest = np.fmax(self._steepest, np.where(step.is_real, turn / step.lengths, 0))
        self._longest = np.maximum(self._longest, step.lengths)

    def _is_root_tame(self) -> Bools:
        """Near a zero of anything but a square, the root is far steeper than the samples allow."""
        reach = np.maximum(self._longest, self._longest.max() / 100)
        slopes = self.layout.lengths(self._root.centre.slopes) + self._root.secants.norms() * reach
        return 2 * slopes**2 <= _TAME * self._steepest

    def _choose(self, plain: Jet, square: Jet) -> Jet:
        chosen = self._is_square
        return Jet(
            np.where(chosen, square.values, plain.values),
            np.where(self.layout.spread(chosen), square.slopes, plain.slopes),
        )

    def _square_of(self, root: Jet) -> Jet:
        signed = self._signs * root.values
        return Jet(signed * root.values, self.layout.spread(2 * signed) * root.slopes)

    def _root_of(self, jet: Jet, expected: Jet, lengths: Floats | float = 0.0) -> Jet:
        """Of the two roots, the one nearer to what was expected. At 0 the slope is unseen."""
        layout, values = self.layout, np.sqrt(np.abs(jet.values))
        slopes = jet.slopes * layout.spread(self._signs / (2 * values))
        slopes = np.where(np.isfinite(slopes), slopes, expected.slopes)
        agreement = values * expected.values + lengths**2 * layout.inner(slopes, expected.slopes)
        signs = np.where(agreement < 0, -1.0, 1.0)
        return Jet(signs * values, layout.spread(signs) * slopes)


def _jet(reading: Reading) -> Jet:
    return Jet(reading.sample.values, reading.sample.slopes)
