"""The segments of an .nl body, checked against each other and against the header."""

import numpy as np

from sbfgs_cli.ampl.nl.header import Header
from sbfgs_cli.ampl.nl.records import DATA, Records
from sbfgs_cli.core.arrays import Floats, Ints, ranges

NODE_KEYS = "onvfhsl"
TREE_KEYS = "COV"
_SEGMENT_KEYS = TREE_KEYS + "FSdxrbkKJG"
_COUNT_FIELD = {"V": 1, "S": 1, "J": 1, "G": 1, "d": 0, "x": 0, "k": 0, "K": 0}


class Segments:
    """A segment is a head, its data records, and for C, O and V the nodes of an expression."""

    def __init__(self, records: Records, header: Header) -> None:
        self.records = records
        is_head = records.keyed(_SEGMENT_KEYS)
        is_data = records.key == DATA
        if len(strays := np.flatnonzero(~(is_head | is_data | records.keyed(NODE_KEYS)))):
            records.refuse(strays[0], f"{chr(records.key[strays[0]])!a} starts no .nl record")
        if len(records) and not is_head[0]:
            records.refuse(0, "expected the start of a segment after the header")
        self._heads = np.flatnonzero(is_head)
        self._keys = records.key[self._heads]

        sizes = np.zeros(len(self._heads), np.int64)
        sizes[self._keys == ord("r")] = header.n_constraints
        sizes[self._keys == ord("b")] = header.n_variables
        for key, field in _COUNT_FIELD.items():
            sizes[self._keys == ord(key)] = records.integers(self.heads(key), field, "count", 2**31)
        self._sizes = sizes
        self._check_sizes(np.flatnonzero(is_data))

    def heads(self, keys: str) -> Ints:
        return self._heads[self._chosen(keys)]

    def data(self, key: str) -> tuple[Ints, Ints]:
        """The data records of all segments with this key, and how many each segment has."""
        sizes = self._sizes[self._chosen(key)]
        return ranges(self.heads(key) + 1, sizes), sizes

    def pairs(self, key: str, entity: str, count: int) -> tuple[Ints, Floats, Ints]:
        """The (index, value) pairs of these segments, and how many each segment has."""
        lines, sizes = self.data(key)
        indices = self.records.integers(lines, 0, f"{entity} index", count)
        return indices, self.records.finite(lines, 1, "the value"), sizes

    def numbered(self, key: str, entity: str, count: int, start: int = 0) -> Ints:
        """The numbers, from 0, of segments that must occur once for each of `count` entities."""
        heads = self.heads(key)
        numbers = self.records.integers(heads, 0, f"{entity} index", start + count, start) - start
        self.require_distinct(heads, numbers, f"a second {key} segment for the same {entity}")
        if len(heads) < count:
            self.records.refuse(
                len(self.records),
                f"found {len(heads)} of the header's {count} {entity}s; is the file cut short?",
            )
        return numbers

    def require_distinct(self, heads: Ints, numbers: Ints, cause: str) -> None:
        order = np.argsort(numbers, kind="stable")
        self.records.require(np.diff(numbers[order]) > 0, heads[order][1:], cause)

    def _chosen(self, keys: str) -> Ints:
        return np.flatnonzero(sum(self._keys == ord(key) for key in keys))

    def _check_sizes(self, data: Ints) -> None:
        records, heads, sizes = self.records, self._heads, self._sizes
        stops = np.append(heads[1:], len(records))[: len(heads)]
        before = np.searchsorted(data, heads)
        found = np.searchsorted(data, stops) - before
        leading = np.searchsorted(data, heads + 1 + sizes) - before
        records.require(
            (found == sizes) & (leading == sizes),
            heads,
            lambda i: (
                f"segment {chr(self._keys[i])} should have {sizes[i]} lines of data, "
                f"but has {found[i]}" + ("; is the file cut short?" if i == len(heads) - 1 else "")
            ),
        )
        has_tree = np.zeros(len(heads), bool)
        has_tree[self._chosen(TREE_KEYS)] = True
        has_nodes = stops > heads + 1 + sizes
        records.require(has_nodes | ~has_tree, heads, "the segment's expression is missing")
        records.require(has_tree | ~has_nodes, heads + 1 + sizes, "an expression out of place")
