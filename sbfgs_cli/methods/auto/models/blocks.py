"""Block-diagonal matrices, with a block for each element in its own coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets, owners, ranges, run_starts
from sbfgs_cli.linalg.sparse import Pattern

_BATCHED = 2000  # entries for each run of equal blocks, from which BLAS repays its overhead


class Layout:
    """Where the blocks lie. An element that is not dense has only its diagonal."""

    def __init__(self, sizes: Ints, is_dense: Bools) -> None:
        self.count, self.owner = len(sizes), owners(sizes)
        self.sizes, self.is_dense = sizes, is_dense
        starts, width = offsets(sizes), len(self.owner)
        in_dense = self.is_dense[self.owner]
        lengths = np.where(in_dense, sizes[self.owner], 1)
        firsts = np.where(in_dense, starts[self.owner], np.arange(width))
        self.pattern = Pattern((width, width), offsets(lengths), ranges(firsts, lengths))
        self._row_lengths = lengths
        self.diagonal = self.pattern.indptr[:-1] + np.arange(width) - firsts
        self._members = Pattern((self.count, width), starts, np.arange(width))
        self.is_scalar = bool((sizes == 1).all())
        self._runs = self._find_runs(sizes, starts)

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
        least = _BATCHED * max(len(firsts), len(sizes) / 20)
        if not self.is_dense.all() or self.pattern.size < least:
            return None
        spans = map(slice, starts[firsts], starts[[*firsts[1:], len(sizes)]])
        return [(span, size) for span, size in zip(spans, sizes[firsts], strict=True) if size]
