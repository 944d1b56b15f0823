"""The solver for `pyomo.environ.SolverFactory`.

Pyomo's own adapter for newer solvers would keep one call's options for the next, drop our message
and reject `logfile`; scripts written for the executable should go on working.
"""

import logging
import sys
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

from pyomo.core import SymbolMap
from pyomo.opt import OptSolver, SolutionStatus, SolverResults, SolverStatus, TerminationCondition
from pyomo.opt import Solution as LegacySolution

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.status import Status
from sbfgs_cli.output.log import solver_message
from sbfgs_cli.pyomo_plugin.solution import Solution
from sbfgs_cli.pyomo_plugin.solver import VERSION, figures_of
from sbfgs_cli.pyomo_plugin.solving import solve_block

_CONDITIONS = {
    Status.SOLVED: TerminationCondition.optimal,
    Status.SOLVED_TO_NOISE: TerminationCondition.optimal,
    Status.STALLED: TerminationCondition.minStepLength,
    Status.NO_PROGRESS: TerminationCondition.minStepLength,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.ITERATION_LIMIT: TerminationCondition.maxIterations,
    Status.EVALUATION_LIMIT: TerminationCondition.maxEvaluations,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.userInterrupt,
    Status.ABORTED: TerminationCondition.resourceInterrupt,
}
_STATUSES = {
    Status.SOLVED: SolverStatus.ok,
    Status.SOLVED_TO_NOISE: SolverStatus.ok,
    Status.EVALUATION_ERROR: SolverStatus.error,
}
_SOLUTION_STATUSES = {
    Status.SOLVED: SolutionStatus.optimal,
    Status.SOLVED_TO_NOISE: SolutionStatus.optimal,
    Status.INFEASIBLE: SolutionStatus.infeasible,
}
# These concern files and processes, of which there are none.
_IDLE_KEYWORDS = {
    *("keepfiles", "solnfile", "symbolic_solver_labels", "file_determinism", "io_options"),
    *("solver_io", "suffixes", "report_timing", "warmstart"),
}

_logger = logging.getLogger("pyomo.solvers")


class LegacySbfgs(OptSolver):  # type: ignore[misc]
    """sbfgs, in this process. `options` takes the command's keywords."""

    def __init__(self, **keywords: Any) -> None:
        super().__init__(**{"type": "sbfgs"} | keywords)

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(
        self,
        model: Any,
        *,
        options: Mapping[str, Any] | None = None,
        options_string: str = "",
        tee: bool = False,
        logfile: str | None = None,
        timelimit: float | None = None,
        load_solutions: bool = True,
        **others: Any,
    ) -> Any:
        if unexpected := others.keys() - _IDLE_KEYWORDS:
            raise TypeError(f"solve() got the unexpected keyword {min(unexpected)!r}")
        settings = {
            **self.options,
            **(options or {}),
            **self._options_string_to_dict(options_string),
        }
        with ExitStack() as files:
            streams = [sys.stdout] if tee else []
            if logfile:
                streams.append(files.enter_context(open(logfile, "w", encoding="utf-8")))
            solution = solve_block(model, settings, timelimit, streams)

        results, status = _results(model, solution), solution.result.status
        if not load_solutions:
            _store(solution, results)
        elif status == Status.EVALUATION_ERROR:
            raise Refusal(results.solver.message)
        else:
            if not status.is_success:
                _logger.warning(results.solver.message)
            if status.is_usable:
                solution.load_solution()
        return results


def _results(model: Any, solution: Solution) -> Any:
    results, result = SolverResults(), solution.result
    results.problem.name = model.name
    results.problem.number_of_variables = len(result.x)
    results.problem.number_of_constraints = len(result.duals)
    solver = results.solver
    solver.name, solver.id, solver.time = "sbfgs", result.status.code, result.seconds
    solver.status = _STATUSES.get(result.status, SolverStatus.warning)
    solver.termination_condition = _CONDITIONS.get(result.status, TerminationCondition.error)
    solver.message = solver_message(result)
    for name, figure in figures_of(result).items():
        setattr(solver, name, figure)
    return results


def _store(solution: Solution, results: Any) -> None:
    """Put the point where `model.solutions.load_from(results)` looks for it."""
    result = solution.result
    if not result.status.is_usable:
        return
    stored, symbols = LegacySolution(), SymbolMap()
    stored.status = _SOLUTION_STATUSES.get(result.status, SolutionStatus.stoppedByLimit)
    columns = {"Value": result.x, **solution.bound_suffixes}
    for index, variable in enumerate(solution.variables):
        symbols.addSymbol(variable, f"v{index}")
        stored.variable[f"v{index}"] = {name: float(at[index]) for name, at in columns.items()}
    for index, constraint in enumerate(solution.constraints):
        symbols.addSymbol(constraint, f"c{index}")
        stored.constraint[f"c{index}"] = {"Dual": float(result.duals[index])}
    results.solution.insert(stored)
    results._smap = symbols
