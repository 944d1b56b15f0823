"""Reading a matrix that is given only by its products with vectors, as a `LinearOperator` is."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.linalg.sparse import Shape
from sbfgs_cli.simulation.box import real_array

_MOST_FORMED = 30_000_000  # entries


def is_operator(matrix: object) -> bool:
    return hasattr(matrix, "matvec")


def read_operator(operator: Any, shape: Shape, what: str) -> tuple[Floats, int]:
    """The matrix, and how many products it took. Each may cost the user a linear solve."""
    height, width = shape
    if operator.shape != shape:
        raise TypeError(f"{what} should have the shape {shape}, not {operator.shape}")
    if height * width > _MOST_FORMED:
        raise TypeError(f"{what} are too many for a LinearOperator; give a sparse matrix")
    if height < width and hasattr(operator, "rmatvec"):
        # SciPy gives every operator an `rmatvec`, which raises this if the user gave none.
        with suppress(NotImplementedError):
            return _unit_products(operator.rmatvec, height, width, what), height
    return _unit_products(operator.matvec, width, height, what).T, width


def _unit_products(product: Callable[[Floats], Any], count: int, length: int, what: str) -> Floats:
    """A row for the product with each unit vector."""
    rows = np.empty((count, length))
    for index in range(count):
        rows[index] = real_array(
            product(np.eye(1, count, index)[0]), length, f"a product of {what}"
        )
    return rows
