"""A layer's affine map, cut by the earlier layers that it reads."""

from collections.abc import Callable, Sequence

import numpy as np

from sbfgs_cli.core.arrays import Ints, offsets, run_starts, sum_by
from sbfgs_cli.linalg.sparse import Pattern, Sparse

_INPUTS = -1  # in place of a layer's number


class Blocks:
    """A block keeps only its filled rows, since a tall layer may read thousands of others."""

    def __init__(self, matrix: Sparse, bounds: Ints) -> None:
        """`bounds` are the columns at which the inputs, and then each layer's nodes, start."""
        pattern = matrix.pattern
        self._shape = (pattern.shape[0], int(bounds[1]))
        self._blocks: dict[int, Sparse] = {}
        self._rows: list[Ints] = []
        self._sum: tuple[Pattern, Ints | None] | None = None

        block = np.searchsorted(bounds, pattern.indices, side="right") - 1
        order = np.argsort(block, kind="stable")
        for entries in np.split(order, np.flatnonzero(run_starts(block[order])))[1:]:
            number, rows = int(block[entries[0]]), pattern.rows[entries]
            firsts, columns = np.flatnonzero(run_starts(rows)), pattern.indices[entries]
            shape = (len(firsts), int(bounds[number + 1] - bounds[number]))
            part = Pattern(shape, np.append(firsts, len(rows)), columns - bounds[number])
            self._blocks[number + _INPUTS] = Sparse(part, matrix.data[entries])
            self._rows.append(rows[firsts])

    def jacobian(self, of_layer: Callable[[int], Sparse]) -> Sparse:
        """Of the operands by the inputs, given that of each earlier layer's nodes."""
        parts = [m if at == _INPUTS else m @ of_layer(at) for at, m in self._blocks.items()]
        self._sum = self._sum or self._plan_sum([part.pattern for part in parts])
        pattern, entries = self._sum
        if entries is None:
            return Sparse(pattern, parts[0].data if parts else np.zeros(0))
        data = np.concatenate([part.data for part in parts])
        return Sparse(pattern, sum_by(entries, data, pattern.size))

    def _plan_sum(self, parts: Sequence[Pattern]) -> tuple[Pattern, Ints | None]:
        """The sum's pattern; and where several parts' entries fall in it."""
        if not parts:
            return Sparse.zeros(self._shape).pattern, None
        if len(parts) == 1:
            lengths = np.zeros(self._shape[0], np.intp)
            lengths[self._rows[0]] = parts[0].lengths
            return Pattern(self._shape, offsets(lengths), parts[0].indices), None
        rows = [np.repeat(own, part.lengths) for own, part in zip(self._rows, parts, strict=True)]
        columns = [part.indices for part in parts]
        return Pattern.covering(self._shape, np.concatenate(rows), np.concatenate(columns))
