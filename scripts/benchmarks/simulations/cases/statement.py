"""Stating a case as the keyword arguments of `sbfgs_cli.minimize`."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, NonlinearConstraint

from scripts.benchmarks.simulations.cases.numerics import Array, Simulation

Case = dict[str, Any]
Entry = dict[str, Any]  # of `unknown`, `residuals` or `constraints`


class Typical(NamedTuple):
    """The magnitudes by which an expert would divide x, the objective and each constraint."""

    x: ArrayLike
    objective: float = 1.0
    constraints: tuple[ArrayLike, ...] = ()


class Known(NamedTuple):
    """The part of the objective that has a Hessian."""

    fun: Callable[[Array], float]
    jac: Callable[[Array], Array]
    hess: Callable[[Array], Any]


def problem(
    x0: ArrayLike,
    known: Known | None = None,
    unknown: Iterable[Simulation] = (),
    bounds: Bounds | None = None,
    constraints: Iterable[Any] = (),
) -> Case:
    return (known._asdict() if known else dict.fromkeys(Known._fields)) | {
        "x0": np.asarray(x0, float),
        "unknown": [{"fun": function, "jac": True} for function in unknown],
        "residuals": [],
        "bounds": bounds,
        "constraints": list(constraints),
    }


def linear(c: Array) -> Known:
    zero = sp.csr_array((len(c), len(c)))
    return Known(lambda x: c @ x, lambda x: c, lambda x: zero)


def quadratic(matrix: Any, centre: ArrayLike = 0.0) -> Known:
    matrix = sp.csr_array(matrix)
    return Known(
        lambda x: (x - centre) @ (matrix @ (x - centre)) / 2,
        lambda x: matrix @ (x - centre),
        lambda x: matrix,
    )


def output(simulate: Simulation, row: int) -> Simulation:
    """One of a simulation's outputs, with its gradient."""

    def picked(x: Array) -> tuple[float, Array]:
        values, jacobian = simulate(x)
        return values[row], jacobian[row]

    return picked


def simulated(
    simulate: Simulation, lower: ArrayLike, upper: ArrayLike, rows: slice = slice(None)
) -> NonlinearConstraint:
    """Limits on a simulation's outputs."""
    return NonlinearConstraint(
        lambda x: simulate(x)[0][rows], lower, upper, jac=lambda x: simulate(x)[1][rows]
    )


def simulated_equations(simulate: Simulation, variables: Iterable[int]) -> Entry:
    """The outputs are zero, of a simulation that takes only some of the variables."""
    return {
        "type": "eq",
        "fun": lambda z: simulate(z)[0],
        "jac": lambda z: simulate(z)[1],
        "variables": list(variables),
    }
