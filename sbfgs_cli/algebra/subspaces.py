"""The few linear combinations of its variables through which a term depends on them.

(x + 2y - z)^4 has three variables but one such coordinate, so one secant pair fixes its Hessian.
Variables share a coordinate where they have the same ratio in every sum within the term. This
reads only the term's constant coefficients, never a second derivative.
"""

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.algebra.affine import multiply_out
from sbfgs_cli.algebra.expressions import Expressions, Items
from sbfgs_cli.algebra.forest import Forest
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Floats, Ints, offsets, run_starts, sum_by
from sbfgs_cli.linalg.sparse import Pattern

_OCCURRENCE = np.dtype([("tree", "i4"), ("variable", "i4"), ("sum", "u8"), ("factor", "f8")])


@dataclass(frozen=True, eq=False)
class Subspaces:
    """For each entry of `pattern`, the coordinate that it enters and its weight there.

    Coordinates are numbered term by term, and their weights have length 1.
    """

    pattern: Pattern  # terms by inputs
    coordinate: Ints
    weight: Floats
    sizes: Ints  # the number of coordinates of each term


def find_subspaces(terms: Expressions) -> Subspaces:
    entries = terms.inherit(_occurrences(terms.forest), _merge_sums)
    rows, fingerprint, scale = entries["tree"] - terms.n_defined, entries["sum"], entries["factor"]
    indptr = offsets(np.bincount(rows, minlength=terms.n_rows))
    pattern = Pattern(terms.linear.shape, indptr, entries["variable"].copy())
    order = np.lexsort((fingerprint, pattern.rows))
    is_new = run_starts(pattern.rows[order]) | run_starts(fingerprint[order])
    coordinate = np.empty(pattern.size, np.int32)
    coordinate[order] = np.cumsum(is_new) - 1

    largest = np.zeros(int(is_new.sum()))
    np.maximum.at(largest, coordinate, np.abs(scale))
    scale /= largest[coordinate]
    weight = scale / np.sqrt(sum_by(coordinate, scale**2, len(largest)))[coordinate]
    sizes = np.bincount(pattern.rows[order[is_new]], minlength=terms.n_rows)
    return Subspaces(pattern, coordinate, weight, sizes)


def _occurrences(forest: Forest) -> Items:
    addends = multiply_out(forest)
    is_variable = forest.op[addends.node] == Op.VARIABLE
    leaves = addends.node[is_variable]
    found = np.empty(len(leaves), _OCCURRENCE)
    found["tree"], found["variable"] = forest.tree_of(leaves), forest.index(leaves)
    found["sum"], found["factor"] = addends.total[is_variable], addends.factor[is_variable]
    return found


def _merge_sums(occurrences: Items) -> Items:
    """One occurrence of each variable in each tree, in a sum that stands for its coordinate."""
    keys = occurrences["tree"].astype(np.int64) << 32 | occurrences["variable"]
    order = np.argsort(keys, kind="stable")
    occurrences, is_first = occurrences[order], run_starts(keys[order])
    merged, entry, factor = occurrences[is_first], np.cumsum(is_first) - 1, occurrences["factor"]
    usable = np.flatnonzero(factor)[::-1]
    merged["factor"] = 1
    merged["factor"][entry[usable]] = factor[usable]  # the first one stays

    # Equal fingerprints mean equal ratios, but for a chance of 2^-64.
    ratio_bits = (factor / merged["factor"][entry]).view(np.uint64)
    fingerprints = _scramble(_scramble(occurrences["sum"]) ^ ratio_bits)
    merged["sum"] = np.add.reduceat(fingerprints, np.flatnonzero(is_first))
    return merged


def _scramble(bits: Ints) -> Ints:
    """The finaliser of the SplitMix64 generator."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
