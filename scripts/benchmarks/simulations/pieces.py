"""A trial as sbfgs sees it: the known algebra, and each box apart."""

from typing import Any

from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, OptimizeResult

from sbfgs_cli import minimize
from scripts.benchmarks.simulations.boxes import Box, Over
from scripts.benchmarks.simulations.cases.statement import Entry
from scripts.benchmarks.simulations.trial import Rows, Trial


def run_sbfgs(trial: Trial, **options: Any) -> OptimizeResult | None:
    """Until it stops by itself. None if it spends the budget first."""
    try:
        return minimize(
            **(trial.known._asdict() if trial.known else {"fun": None}),
            x0=trial.x0,
            unknown=[_entry(trial, box, 0) for box in trial.unknown],
            residuals=[_entry(trial, box) for box in trial.residuals],
            bounds=Bounds(trial.lower, trial.upper),
            constraints=[_constraint(trial, rows) for rows in trial.constraints],
            callback=trial.visit,
            options=options,
        )
    except Over:
        return None


def _entry(trial: Trial, box: Box, outputs: int | slice = slice(None)) -> Entry:
    jac = (lambda z: box(z)[1][outputs]) if trial.regime.has_derivatives else None
    return {"fun": lambda z: box(z)[0][outputs], "jac": jac, "variables": box.variables}


def _constraint(trial: Trial, rows: Rows) -> Any:
    if rows.is_linear:
        return LinearConstraint(rows.jac(trial.x0), rows.low, rows.high)
    if not rows.box:
        return NonlinearConstraint(rows.fun, rows.low, rows.high, rows.jac, rows.hess)
    entry = _entry(trial, rows.box)
    if len(rows.box.variables) < trial.n:
        return {"type": "eq" if (rows.low == rows.high).all() else "ineq", **entry}
    return NonlinearConstraint(entry["fun"], rows.low, rows.high, entry["jac"] or "2-point")
