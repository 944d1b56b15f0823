"""Whether the samples near the centre span a box's inputs (Conn, Scheinberg and Vicente 2009)."""

from __future__ import annotations

import numpy as np

from sbfgs_cli.core.arrays import Floats, distinct
from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto import parameters as P


def unexplored_move(steps: Floats, jacobian: Sparse) -> Floats | None:
    """A move of the variables that takes the inputs where no near sample lies, if there is one.

    `steps` lead from the centre to the samples, and `jacobian` from the variables to the inputs.
    All is in scales.
    """
    columns = distinct(jacobian.pattern.indices)
    dense = (jacobian @ Sparse.selection(columns, jacobian.shape[1]).T).to_dense()
    if not dense.any():
        return None
    inputs, sizes, variables = np.linalg.svd(dense, full_matrices=False)
    movable = sizes > P.IMMOVABLE * sizes[0]
    lengths = np.abs(steps).max(axis=1)
    is_near = (lengths > P.NEAR_SAMPLES[0]) & (lengths <= P.NEAR_SAMPLES[1])
    directions = steps[is_near] / lengths[is_near, None] @ inputs[:, movable]
    spans, axes = np.linalg.eigh(directions.T @ directions)
    if spans[0] > P.LEAST_SPAN**2:
        return None
    move = np.zeros(jacobian.shape[1])
    move[columns] = (axes[:, 0] / sizes[movable]) @ variables[movable]
    return P.GEOMETRY_STEP * move / np.abs(move).max()
