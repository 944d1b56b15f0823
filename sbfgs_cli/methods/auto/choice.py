"""The form of the default method that suits a problem."""

from typing import NoReturn

import numpy as np

from sbfgs_cli.methods.progress import Progress


def run(progress: Progress) -> NoReturn:
    problem = progress.problem
    # The models are computed for all elements at once, and what is undefined is then discarded.
    with np.errstate(all="ignore"):
        if problem.n_constraints:
            from sbfgs_cli.methods.auto import constrained, known_constrained

            (constrained if problem.stages else known_constrained).minimise(progress)
        from sbfgs_cli.methods.auto import unconstrained

        (unconstrained.minimise if problem.stages else unconstrained.minimise_known)(progress)
