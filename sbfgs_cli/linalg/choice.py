"""Which kind of system suits a matrix."""

from sbfgs_cli.linalg.curvature import Curvature
from sbfgs_cli.linalg.systems import DenseSystem, System

SMALL = 200  # up to this size, dense Cholesky is quicker than finding a structure


def system_of(curvature: Curvature) -> System:
    if curvature.size <= SMALL:
        return DenseSystem(curvature.to_dense())
    # Small models start sooner without SciPy's sparse matrices.
    from sbfgs_cli.linalg.large_systems import large_system

    return large_system(curvature)
