"""Array types, and the index arithmetic that stands in for Python loops."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

# NumPy indexes fastest with its native integer; long arrays are worth keeping at half the size.
_LONG = 1 << 16


def compact(indices: Ints) -> Ints:
    """The indices in the type that suits their number."""
    return indices.astype(np.int32 if indices.size > _LONG else np.intp, copy=False)


def offsets(lengths: Ints) -> Ints:
    """Where each of consecutive runs starts, and then where the last one ends."""
    result = np.zeros(len(lengths) + 1, np.intp)
    np.cumsum(lengths, out=result[1:])
    return result


def owners(lengths: Ints) -> Ints:
    """For each item of consecutive runs, the number of its run."""
    return compact(np.repeat(np.arange(len(lengths), dtype=np.int32), lengths))


def ranges(starts: Ints, lengths: Ints) -> Ints:
    """`arange(start, start + length)` for each pair, concatenated."""
    firsts = offsets(lengths)
    result = np.repeat((starts - firsts[:-1]).astype(np.int32), lengths)
    result += np.arange(firsts[-1], dtype=np.int32)
    return compact(result)


def run_starts(values: NDArray[Any]) -> Bools:
    """True at the first of each run of equal neighbours."""
    starts = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    return starts


def distinct(values: Ints) -> Ints:
    """The sorted distinct values. `np.unique` imports `numpy.ma`, which slows the start."""
    ordered = np.sort(values)
    return ordered[run_starts(ordered)]


def patternless(count: int) -> Floats:
    """Numbers between -1 and 1 that serve as random ones, and are the same in every run."""
    return np.sin(np.arange(1.0, count + 1) ** 2)


def sum_by(groups: Ints, values: Floats, count: int) -> Floats:
    """The sum of the values in each of `count` groups."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)
