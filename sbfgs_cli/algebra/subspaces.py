"""The few linear combinations of its variables through which a term depends on them.

(x + 2y - z)^4 has three variables but one such coordinate, so one secant pair fixes its Hessian.
Variables share a coordinate where they have the same ratio in every sum within the term. This
reads only the term's constant coefficients, never a second derivative.
"""

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.algebra.affine import multiply_out
from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.arrays import Floats, Ints, run_starts, sum_by
from sbfgs_cli.linalg.sparse import Pattern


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
    term, variable, total, factor = _occurrences(terms)
    pattern, entry = Pattern.covering(terms.linear.shape, term, variable)
    scale = np.ones(pattern.size)
    usable = np.flatnonzero(factor)[::-1]
    scale[entry[usable]] = factor[usable]  # the first one stays

    # Equal fingerprints mean equal ratios, but for a chance of 2^-64.
    ratio_bits = (factor / scale[entry]).view(np.uint64)
    fingerprint = np.zeros(pattern.size, np.uint64)
    np.add.at(fingerprint, entry, _scramble(_scramble(total.astype(np.uint64)) ^ ratio_bits))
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


def _occurrences(terms: Expressions) -> tuple[Ints, Ints, Ints, Floats]:
    """Each variable that a term reaches: the term, the variable, its sum, and its factor there."""
    forest = terms.forest
    addends = multiply_out(forest)
    leaves = np.flatnonzero(forest.op[addends.node] == Op.VARIABLE)
    indptr = np.searchsorted(addends.node[leaves], np.append(forest.roots, len(forest)))
    rows, trees = terms.reached_trees()
    entries, counts = Pattern((len(forest.roots), len(forest)), indptr, leaves).entries_of(trees)
    at = leaves[entries]
    variables = forest.index(addends.node[at])
    return np.repeat(rows, counts), variables, addends.total[at], addends.factor[at]


def _scramble(bits: Ints) -> Ints:
    """The finaliser of the SplitMix64 generator."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
