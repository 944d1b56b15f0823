"""Which marked terms form each element, and in which coordinates."""

from dataclasses import dataclass

import numpy as np

from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.algebra.subspaces import find_subspaces
from sbfgs_cli.core.arrays import Bools, Floats, Ints, offsets
from sbfgs_cli.linalg.sparse import Pattern, Sparse

# A row's terms with more coordinates than this share one element.
_WIDE = 100


@dataclass(frozen=True, eq=False)
class Grouping:
    members: Sparse  # elements by terms
    basis: Sparse  # coordinates by inputs
    sizes: Ints
    gradients: Sparse  # coordinates by the entries of the terms' Jacobian
    row: Ints  # for each element, the row that it enters
    factor: Floats  # and its factor there
    first: Ints  # and its first term


def group_terms(terms: Expressions, row: Ints, factor: Floats, may_merge: Bools) -> Grouping:
    spaces = find_subspaces(terms)
    pattern = spaces.pattern
    merged = (spaces.sizes > _WIDE) & may_merge
    alone, together = np.flatnonzero(~merged), np.flatnonzero(merged)
    _, firsts, group = np.unique(row[together], return_index=True, return_inverse=True)
    element = np.empty(terms.n_rows, np.int32)
    element[alone], element[together] = np.arange(len(alone)), len(alone) + group
    share = np.where(merged, factor, 1.0)

    # A merged element has its variables for coordinates.
    in_merged = merged[pattern.rows]
    unions, in_union = Pattern.covering(
        (len(firsts), terms.n_inputs),
        element[pattern.rows[in_merged]] - len(alone),
        pattern.indices[in_merged],
    )
    dropped = offsets(spaces.sizes * merged)
    coordinate = spaces.coordinate - dropped[pattern.rows]
    coordinate[in_merged] = spaces.sizes[alone].sum() + in_union
    weight = np.where(in_merged, 1.0, spaces.weight)
    sizes = np.concatenate([spaces.sizes[alone], unions.lengths])

    count = int(sizes.sum())
    basis, entries = Pattern.covering((count, terms.n_inputs), coordinate, pattern.indices)
    weights = np.empty(basis.size)
    weights[entries] = weight
    first = np.concatenate([alone, together[firsts]])
    return Grouping(
        members=Sparse.from_coordinates(
            (len(sizes), terms.n_rows), element, np.arange(terms.n_rows), share
        ),
        basis=Sparse(basis, weights),
        sizes=sizes,
        gradients=Sparse.from_coordinates(
            (count, pattern.size), coordinate, np.arange(pattern.size), weight * share[pattern.rows]
        ),
        row=row[first],
        factor=np.where(merged, 1.0, factor)[first],
        first=first,
    )
