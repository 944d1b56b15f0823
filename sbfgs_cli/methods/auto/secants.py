"""Secant approximations of a stage's Hessians, each in its element's own coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets, owners, ranges, run_starts
from sbfgs_cli.linalg.curvature import LowRank
from sbfgs_cli.linalg.sparse import Pattern, Sparse
from sbfgs_cli.methods.auto.limited import LimitedMemory

_MAX_DENSE = 400  # coordinates of one element
_MAX_ENTRIES = 20_000_000  # of all dense blocks
_BATCHED = 2000  # entries for each run of equal blocks
_HEAVY, _HEAVY_WIDTH = 500_000, 20  # entries in all, and for each coordinate
_MEMORY = 8
_MAX_PAIRS = 60  # of all wide elements, unless the user asks for more


class Layout:
    """Where a stage's elements lie: in dense blocks, or if wide on the diagonal plus a low rank."""

    def __init__(self, sizes: Ints, memory: int | None, all_dense: bool) -> None:
        self.count, self.owner = len(sizes), owners(sizes)
        self.is_dense = (sizes <= _widest_dense(sizes, memory)) | all_dense
        starts, width = offsets(sizes), len(self.owner)
        in_dense = self.is_dense[self.owner]
        lengths = np.where(in_dense, sizes[self.owner], 1)
        firsts = np.where(in_dense, starts[self.owner], np.arange(width))
        self.pattern = Pattern((width, width), offsets(lengths), ranges(firsts, lengths))
        self._row_lengths = lengths
        self.diagonal = self.pattern.indptr[:-1] + np.arange(width) - firsts
        self._members = Pattern((self.count, width), starts, np.arange(width))
        self.is_scalar = bool((sizes == 1).all())
        # Such blocks take far longer to use than to sample, and many samples to learn.
        self.is_heavy = self.pattern.size > max(_HEAVY, _HEAVY_WIDTH * width)

        self._runs = self._find_runs(sizes, starts)

        wide = np.flatnonzero(~self.is_dense).tolist()
        self.memory = memory or min(_MEMORY, _MAX_PAIRS // max(1, len(wide)))
        spans = {element: slice(starts[element], starts[element + 1]) for element in wide}
        self.wide = spans if self.memory else {}
        self._bases: dict[tuple[int, int], tuple[Pattern, Pattern]] = {}

    def inner(self, u: Floats, v: Floats) -> Floats:
        """Each element's inner product."""
        return u * v if self.is_scalar else self._members.apply(u, v)

    def lengths(self, u: Floats) -> Floats:
        return np.abs(u) if self.is_scalar else np.sqrt(self.inner(u, u))

    def spread(self, values: NDArray[Any]) -> NDArray[Any]:
        """From a value for each element to one for each coordinate."""
        return values if self.is_scalar else values[self.owner]

    def on_entries(self, values: Floats) -> Floats:
        """From a value for each coordinate to one for each entry in its row."""
        return values if self.is_scalar else np.repeat(values, self._row_lengths)

    def dot(self, entries: Floats, s: Floats) -> Floats:
        """The dense blocks times s."""
        if self._runs is None:
            return entries * s if self.is_scalar else self.pattern.apply(entries, s)
        blocks = (
            (self._blocks(entries, span, size) @ s[span].reshape(-1, size, 1)).ravel()
            for span, size in self._runs
        )
        return np.concatenate(list(blocks))

    def add_scaled(self, total: Floats, factors: Floats, entries: Floats) -> None:
        """Add each element's block, times its factor, to the total."""
        if not factors.any():
            return
        if self._runs is None:
            total += self.on_entries(self.spread(factors)) * entries
            return
        for span, size in self._runs:
            own = factors[self.owner[span][::size], None, None]
            self._blocks(total, span, size)[:] += own * self._blocks(entries, span, size)

    def outers(self, lefts: Sequence[Floats], rights: Sequence[Floats]) -> Floats:
        """The entries of Σ left right' for the dense elements."""
        lefts = [left * self.spread(self.is_dense) for left in lefts]
        if self._runs is None:
            entries = np.zeros(self.pattern.size)
            for left, right in zip(lefts, rights, strict=True):
                entries += self.on_entries(left) * right[self.pattern.indices]
            return entries
        entries, U, V = np.empty(self.pattern.size), np.column_stack(lefts), np.column_stack(rights)
        for span, size in self._runs:
            left, right = (side[span].reshape(-1, size, len(lefts)) for side in (U, V))
            np.matmul(left, right.swapaxes(1, 2), out=self._blocks(entries, span, size))
        return entries

    def _blocks(self, entries: Floats, span: slice, size: int) -> Floats:
        indptr = self.pattern.indptr
        return entries[indptr[span.start] : indptr[span.stop]].reshape(-1, size, size)

    def _find_runs(self, sizes: Ints, starts: Ints) -> list[tuple[slice, int]] | None:
        """Runs of elements of one size, if their blocks are large enough to repay BLAS."""
        firsts = np.flatnonzero(run_starts(sizes))
        if not self.is_dense.all() or self.pattern.size < _BATCHED * max(
            len(firsts), len(sizes) / 20
        ):
            return None
        spans = map(slice, starts[firsts], starts[[*firsts[1:], len(sizes)]])
        return [(span, size) for span, size in zip(spans, sizes[firsts], strict=True) if size]

    def low_rank(self, element: int, rows: Floats, factors: Floats) -> LowRank:
        """Σ factor * row row', for a wide element."""
        count, span = len(rows), self.wide[element]
        if (element, count) not in self._bases:
            columns = np.tile(np.arange(span.start, span.stop, dtype=np.int32), count)
            indptr = np.arange(count + 1) * rows.shape[1]
            basis = Pattern((count, len(self.owner)), indptr, columns)
            self._bases[element, count] = basis, Pattern.selection(np.arange(count), count)
        basis, core = self._bases[element, count]
        return LowRank(Sparse(basis, rows.ravel()), Sparse(core, factors))


class Secants:
    """Symmetric rank-one updates from 0, safeguarded where the cosine of r and s is small.

    An element need not be convex, and on a quadratic SR1 is exact after as many steps as its rank.
    """

    def __init__(self, layout: Layout, least_cosine: float) -> None:
        self.layout, self._least_cosine = layout, least_cosine
        self.entries = np.zeros(layout.pattern.size)
        self.wide = {
            element: LimitedMemory(span.stop - span.start, layout.memory)
            for element, span in layout.wide.items()
        }

    def dot(self, s: Floats) -> Floats:
        layout = self.layout
        result = layout.dot(self.entries, s)
        for element, span in layout.wide.items():
            result[span] = self.wide[element].matrix.dot(s[span])
        return result

    def norms(self) -> Floats:
        """Frobenius norms; of a wide element, that of its diagonal part."""
        layout, ones = self.layout, np.ones(len(self.layout.owner))
        return np.sqrt(layout.inner(layout.dot(self.entries**2, ones), ones))

    def update(self, s: Floats, residual: Floats, chosen: Bools) -> None:
        """Make the chosen elements' matrices map s to their present image plus the residual."""
        layout = self.layout
        length, miss = layout.lengths(s), layout.lengths(residual)
        chosen = chosen & np.isfinite(miss / length) & (miss > 0)
        is_updated = layout.spread(chosen)
        unit_s = np.where(is_updated, s / layout.spread(length), 0)
        unit_r = np.where(is_updated, residual / layout.spread(miss), 0)
        # Any v gives a symmetric update wv' + vw' that meets the secant equation (Dennis 1972).
        # SR1 has v = r, and grows without bound as r turns square to s: then v = s (Powell).
        cosine = layout.inner(unit_r, unit_s)
        is_sr1 = layout.spread(np.abs(cosine) >= self._least_cosine)
        v = np.where(is_sr1, unit_r / layout.spread(cosine), unit_s)
        w = unit_r - layout.spread(cosine / 2) * v
        sizes = np.where(chosen, miss / length, 0)
        w *= layout.spread(sizes)
        self.entries += layout.outers([w, v], [v, w])
        for element, span in layout.wide.items():
            if chosen[element]:
                model = self.wide[element]
                model.update(s[span], model.matrix.dot(s[span]) + residual[span])
                self.entries[layout.diagonal[span]] = model.matrix.gamma


def _widest_dense(sizes: Ints, memory: int | None) -> int:
    """The narrowest elements are dense, as many as the limits allow."""
    widths = np.arange((memory or _MAX_DENSE) + 1)
    counts = np.bincount(np.minimum(sizes, len(widths)), minlength=len(widths))[: len(widths)]
    affordable = widths[np.cumsum(counts * widths**2) <= max(_MAX_ENTRIES, 3 * sizes.sum())]
    return int(affordable[-1])
