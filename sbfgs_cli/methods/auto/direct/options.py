"""What POUNCE is told: Ipopt's defaults with the user's options, and then a stricter finish."""

from typing import Any

import numpy as np

from sbfgs_cli.core.options import Options
from sbfgs_cli.methods.auto.subproblem.pounce import Units, tolerances, warm_start
from sbfgs_cli.methods.optimality import Iterate
from sbfgs_cli.problem.first_scales import given_or
from sbfgs_cli.problem.problem import Problem

_RELAXATION = 1e-8  # of the bounds, as in Ipopt
_MOST_ITERATIONS = 2000  # of the default 3,000, so that some are left for the search
_LEAST_BARRIER = 1e-11  # or less, where the objective is steep
_PUSH = 1e-12  # from the bounds; with 1e-9, three of 18 flowsheets cannot be finished
_FINISHING = {
    "max_iter": 30,
    "warm_start_mult_init_max": 1e20,
    "barrier_tol_factor": 1e5,  # or the constraints' rounding would hold the barrier up
}


def as_in_ipopt(start: Iterate, options: Options, mu_strategy: str) -> dict[str, Any]:
    is_warm = start.point.problem.hints.duals is not None
    is_scaled = options.scaling_method not in ("none", "user-scaling")
    return {
        "max_iter": max(_MOST_ITERATIONS, options.max_iter or 0),
        "mu_strategy": mu_strategy,
        "nlp_scaling_method": "gradient-based" if is_scaled else "none",
        "bound_relax_factor": _RELAXATION,
        "constr_viol_tol": min(options.tol, Options.tol) / 10,  # it also limits that relaxation
        **(warm_start(start.error) if is_warm else {}),
        **options.interior_options,
    }


def for_finishing(start: Iterate, options: Options) -> dict[str, Any]:
    """From a point that is all but a solution, and with the true bounds."""
    # POUNCE divides the objective by its slope, and the barrier must fall further by as much.
    slope = float(np.abs(start.point.objective_adjoints.gradient).max(initial=1.0))
    least = min(options.tol / slope, _LEAST_BARRIER)
    return _FINISHING | tolerances(least) | warm_start(0, _PUSH) | {"mu_min": least / 10}


def users_units(problem: Problem, options: Options) -> Units:
    """As in Ipopt, the suffix `scaling_factor` counts only if the user asks for it."""
    variables, rows = np.ones(problem.n_variables), np.ones(1 + problem.n_constraints)
    rows[0] /= abs(options.obj_scaling_factor or 1)
    if options.scaling_method == "user-scaling":
        variables = given_or(problem.hints.variable_scales, variables)
        rows = given_or(problem.hints.row_scales, rows)
    return Units(0 * variables, variables, 0 * rows[1:], rows[1:], rows[0])
