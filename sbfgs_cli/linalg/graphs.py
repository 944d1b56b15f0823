"""Orderings of directed graphs."""

import numpy as np

from sbfgs_cli.core.arrays import Ints, distinct, offsets
from sbfgs_cli.linalg.sparse import Pattern


def topological_levels(sources: Ints, users: Ints, count: int, limit: int) -> Ints:
    """For each node, the longest path of edges `source -> user` that ends there (Kahn).

    It is -1 for the nodes that lie on or after a cycle, or on a level from `limit` on.
    """
    indptr = offsets(np.bincount(sources, minlength=count))
    edges = Pattern((count, count), indptr, users[np.argsort(sources, kind="stable")])
    waiting = np.bincount(users, minlength=count)
    levels = np.full(count, -1, np.int32)
    ready: Ints = np.flatnonzero(waiting == 0)
    for level in range(limit):
        if not len(ready):
            break
        levels[ready] = level
        reached = edges.indices[edges.entries_of(ready)[0]]
        np.subtract.at(waiting, reached, 1)
        ready = distinct(reached[waiting[reached] == 0])
    return levels
