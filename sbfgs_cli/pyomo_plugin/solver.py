"""The solver for `pyomo.contrib.solver`'s factory."""

import io
import time
from datetime import UTC, datetime
from typing import Any

from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader
from pyomo.contrib.solver.common.util import NoOptimalSolutionError
from pyomo.core import is_fixed
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn.ampl import TOL

from sbfgs_cli import __version__
from sbfgs_cli.core.options import Options
from sbfgs_cli.core.result import Result
from sbfgs_cli.core.status import Status
from sbfgs_cli.pyomo_plugin.config import Config
from sbfgs_cli.pyomo_plugin.solution import Solution
from sbfgs_cli.pyomo_plugin.solving import solve_block

VERSION = tuple(int(part) for part in __version__.split(".") if part.isdigit())

_CONDITIONS = {
    Status.SOLVED: TerminationCondition.convergenceCriteriaSatisfied,
    Status.SOLVED_TO_NOISE: TerminationCondition.convergenceCriteriaSatisfied,
    Status.STALLED: TerminationCondition.minStepLength,
    Status.NO_PROGRESS: TerminationCondition.minStepLength,
    Status.INFEASIBLE: TerminationCondition.locallyInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.EVALUATION_LIMIT: TerminationCondition.iterationLimit,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
}


class Sbfgs(SolverBase):  # type: ignore[misc]
    """sbfgs, in this process. `solver_options` takes the command's keywords."""

    CONFIG = Config()

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def is_persistent(self) -> bool:
        return False

    def solve(self, model: Any, **keywords: Any) -> Any:
        config = self.config(value=keywords, preserve_implicit=True)
        settings, log = dict(config.solver_options.items()), io.StringIO()
        results, started = Results(), time.perf_counter()
        results.timing_info.start_timestamp = datetime.now(UTC)
        StaleFlagManager.mark_all_as_stale()
        try:
            solution = solve_block(
                model, settings, config.time_limit, [log, *config.tee], config.writer_config
            )
            _check_constant_rows(solution)
        except InfeasibleConstraintException as proof:
            results.termination_condition = TerminationCondition.provenInfeasible
            results.solution_loader = NoSolutionSolutionLoader(model, f"sbfgs: {proof}")
            results.extra_info.message = str(proof)
        else:
            _describe(solution, Options.parse(settings).tol, results)
        results.solver_name, results.solver_version = self.name, VERSION
        results.solver_config, results.solver_log = config, log.getvalue()
        results.timing_info.wall_time = time.perf_counter() - started

        is_optimal = results.solution_status == SolutionStatus.optimal
        if config.raise_exception_on_nonoptimal_result and not is_optimal:
            raise NoOptimalSolutionError(
                f"sbfgs: {results.extra_info.message}. "
                "With raise_exception_on_nonoptimal_result=False, `solve` returns its results."
            )
        if config.load_solutions:
            results.solution_loader.load_solution()
        return results


def _check_constant_rows(solution: Solution) -> None:
    """Pyomo's solvers offer no point if the fixed variables alone violate a constraint."""
    if solution.result.status != Status.INFEASIBLE:
        return
    for row in solution.constraints:
        if is_fixed(row.body) and min(row.lslack(), row.uslack()) < -TOL:
            raise InfeasibleConstraintException(f"{row.name} is constant, and does not hold")


def _describe(solution: Solution, tol: float, results: Any) -> None:
    result = solution.result
    results.solution_loader = solution
    results.termination_condition = _CONDITIONS.get(result.status, TerminationCondition.error)
    results.solution_status = _solution_status(result, tol)
    is_feasible = results.solution_status in (SolutionStatus.optimal, SolutionStatus.feasible)
    if is_feasible and solution.has_objective:
        results.incumbent_objective = result.objective
    results.extra_info.message = result.message
    results.extra_info.iteration_count = result.iterations
    for name, figure in figures_of(result).items():
        results.extra_info.add(name, figure)


def figures_of(result: Result) -> dict[str, Any]:
    """Those that Pyomo's results have no place for, by their names in the report."""
    names = ("iterations", "unknown_evaluations", "calls", "replayed_calls")
    figures = {name: getattr(result, name) for name in (*names, "optimality", "infeasibility")}
    return figures | {
        "solve_result_num": result.status.code,
        "evidence": str(result.evidence or ""),
    }


def _solution_status(result: Result, tol: float) -> Any:
    if result.status.is_success:
        return SolutionStatus.optimal
    if not result.status.is_usable:
        return SolutionStatus.noSolution
    if result.status == Status.INFEASIBLE:
        return SolutionStatus.infeasible
    return SolutionStatus.feasible if result.infeasibility <= tol else SolutionStatus.unknown
