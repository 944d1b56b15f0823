"""The form of the default method that suits a problem."""

from typing import NoReturn

import numpy as np

from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.methods.progress import Progress


def run(progress: Progress, start: Iterate) -> NoReturn:
    problem = progress.problem
    if problem.n_constraints:
        from sbfgs_cli.methods.auto.constrained import minimise, minimise_known
    else:
        from sbfgs_cli.methods.auto.unconstrained import minimise, minimise_known
    # The models are computed for all elements at once, and what is undefined is then discarded.
    with np.errstate(all="ignore"):
        (minimise if problem.stages else minimise_known)(progress, start)
