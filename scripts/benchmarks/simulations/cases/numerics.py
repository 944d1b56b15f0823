"""Derivatives, integrators and grids that the cases share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]  # real, or complex where it carries derivatives
Model = Callable[[Array], Array]
Simulation = Callable[[Array], tuple[Any, Array]]  # values, and their derivatives

COMPLEX_STEP = 1e-40


def last_point(simulate: Simulation) -> Simulation:
    """Run the simulation once for consecutive requests at one point."""
    cache: dict[bytes, tuple[Any, Array]] = {}

    def cached(x: Array) -> tuple[Any, Array]:
        if (key := x.tobytes()) not in cache:
            cache.clear()
            cache[key] = simulate(x)
        return cache[key]

    return cached


def complex_step(function: Model) -> Simulation:
    """Values and exact forward sensitivities of a function that maps columns to columns."""

    def differentiated(x: Array) -> tuple[Array, Array]:
        outputs = function(x[:, None] + 1j * COMPLEX_STEP * np.eye(len(x)))
        return outputs[..., 0].real, outputs.imag / COMPLEX_STEP

    return last_point(differentiated)


def runge_kutta(rates: Model, state: Array, duration: Any, steps: int) -> Array:
    """The last state of an autonomous system, by the classical scheme."""
    h = duration / steps
    for _ in range(steps):
        a = rates(state)
        b = rates(state + h / 2 * a)
        c = rates(state + h / 2 * b)
        state = state + h / 6 * (a + 2 * b + 2 * c + rates(state + h * c))
    return state


def integrate(rates: Callable[..., Any], start: Any, times: Array, substeps: int = 1) -> Array:
    """The states at times[1:], by the same scheme. `rates` takes the time and then each state."""
    y, states = np.array(np.broadcast_arrays(*start)), []
    for first, interval in zip(times[:-1], np.diff(times), strict=True):
        h = interval / substeps
        for t in first + h * np.arange(substeps):
            a = np.array(rates(t, *y))
            b = np.array(rates(t + h / 2, *(y + h / 2 * a)))
            c = np.array(rates(t + h / 2, *(y + h / 2 * b)))
            d = np.array(rates(t + h, *(y + h * c)))
            y = y + h / 6 * (a + d + 2 * (b + c))
        states.append(y)
    return np.array(states)


def differences(n: int) -> sp.csr_array:
    """One row for each pair of neighbours on a line."""
    return sp.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)).tocsr()


def grid_differences(rows: int, columns: int) -> sp.csr_array:
    """One row for each pair of neighbours on a grid."""
    down = sp.kron(differences(rows), sp.eye_array(columns))
    across = sp.kron(sp.eye_array(rows), differences(columns))
    return sp.vstack([down, across]).tocsr()


def banded_solver(matrix: sp.sparray) -> Model:
    """Factor a positive definite matrix of narrow bandwidth."""
    lower = sp.tril(matrix).tocoo()
    bands = np.zeros(((lower.row - lower.col).max() + 1, matrix.shape[0]))
    np.add.at(bands, (lower.row - lower.col, lower.col), lower.data)
    factor = scipy.linalg.cholesky_banded(bands, lower=True)
    return lambda right: scipy.linalg.cho_solve_banded((factor, True), right)
