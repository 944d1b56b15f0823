"""Matrices for tests."""

import numpy as np

from sbfgs_cli.linalg.sparse import Sparse


def sparse_of(matrix):
    rows, columns = np.nonzero(matrix)
    return Sparse.from_coordinates(matrix.shape, rows, columns, matrix[rows, columns])


def random_sparse(rng, shape, density):
    return sparse_of(rng.normal(size=shape) * (rng.random(shape) < density))
