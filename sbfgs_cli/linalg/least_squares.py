"""Sparse least squares, which may be singular."""

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.sparse import Sparse

# Directions whose singular value is below this are left out. As the augmented system's diagonal, it
# also keeps the pivots in the matrix, so that its condition is not squared (Björck 1967).
_DAMPING = 1e-13


def least_squares(matrix: Sparse, target: Floats, scales: Floats) -> Floats:
    """The x with the least |x / scales| that brings matrix @ x nearest to the target."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    (m, n), pattern = matrix.shape, matrix.pattern
    A = Sparse(pattern, matrix.data * scales[pattern.indices]).to_scipy()
    diagonal = sparse.diags_array(np.repeat([_DAMPING, -_DAMPING], [n, m]))
    try:
        factors = splu(sparse.block_array([[None, A.T], [A, None]], format="csc") + diagonal)
    except RuntimeError:  # singular in floating point
        return np.zeros(n)
    return scales * factors.solve(np.append(np.zeros(n), target))[:n]
