"""A solution as the `SolverResults` that Pyomo would read from the executable's .sol file."""

import math
import re
from collections.abc import Collection
from typing import Any

from pyomo.core import SymbolMap
from pyomo.core.base.PyomoModel import ModelSolutions
from pyomo.core.kernel.block import IBlock
from pyomo.opt import SolutionStatus, SolverResults, SolverStatus, TerminationCondition

from sbfgs_cli.core.status import Status
from sbfgs_cli.output.log import solver_message
from sbfgs_cli.pyomo_plugin.releases import using_insides
from sbfgs_cli.pyomo_plugin.solution import Solution
from sbfgs_cli.pyomo_plugin.solver import figures_of

# As Pyomo reads the executable's codes, except that it cannot tell those from 400 to 499 apart.
_CONDITIONS = {
    Status.SOLVED: TerminationCondition.optimal,
    Status.SOLVED_TO_NOISE: TerminationCondition.optimal,
    Status.STALLED: TerminationCondition.optimal,
    Status.NO_PROGRESS: TerminationCondition.minStepLength,
    Status.INFEASIBLE: TerminationCondition.infeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.ITERATION_LIMIT: TerminationCondition.maxIterations,
    Status.EVALUATION_LIMIT: TerminationCondition.maxEvaluations,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.INTERRUPTED: TerminationCondition.userInterrupt,
    Status.ABORTED: TerminationCondition.resourceInterrupt,
    Status.EVALUATION_ERROR: TerminationCondition.internalSolverError,
}
_STATUSES = {
    Status.SOLVED: SolverStatus.ok,
    Status.SOLVED_TO_NOISE: SolverStatus.ok,
    Status.EVALUATION_ERROR: SolverStatus.error,
}
_SOLUTION_STATUSES = {
    Status.SOLVED: SolutionStatus.optimal,
    Status.SOLVED_TO_NOISE: SolutionStatus.optimal,
    Status.STALLED: SolutionStatus.optimal,
    Status.INFEASIBLE: SolutionStatus.infeasible,
}


@using_insides()
def legacy_results(model: Any, solution: Solution, suffixes: Collection[str]) -> Any:
    """`suffixes` names those to store besides the model's own import suffixes."""
    results, result = SolverResults(), solution.result
    problem, solver = results.problem, results.solver
    problem.name = model.name
    problem.number_of_variables = len(result.x)
    problem.number_of_constraints = len(result.duals)
    problem.number_of_objectives = int(solution.has_objective)
    solver.name, solver.id, solver.error_rc = "sbfgs", result.status.code, 0
    solver.status = _STATUSES.get(result.status, SolverStatus.warning)
    solver.termination_condition = _CONDITIONS[result.status]
    solver.message, solver.time = solver_message(result), result.seconds
    for name, figure in figures_of(result).items():
        setattr(solver, name, figure)

    if result.status.is_usable:
        wanted = {*suffixes, *solution.import_suffix_names}
        symbols = _store_point(solution, results.solution.add(), wanted)
        # Each of Pyomo's two kinds of model looks for the symbols in its own place.
        if isinstance(model, IBlock):
            results.solution(0).symbol_map = symbols
        else:
            results._smap = symbols
    if not isinstance(model, IBlock) and not hasattr(model, "solutions"):
        model.solutions = ModelSolutions(model)  # as Pyomo's writer gives to a block
    return results


def _store_point(solution: Solution, stored: Any, suffixes: Collection[str]) -> Any:
    result, symbols = solution.result, SymbolMap()
    stored.status = _SOLUTION_STATUSES.get(result.status, SolutionStatus.stoppedByLimit)
    stored.message = solver_message(result)

    def is_wanted(name: str) -> bool:
        """Pyomo takes the names for patterns, so that `.*` asks for all."""
        return any(re.match(pattern, name) for pattern in suffixes)

    bound_duals = {name: at for name, at in result.bound_suffixes.items() if is_wanted(name)}
    columns = {"Value": result.x, **bound_duals}
    for index, variable in enumerate(solution.variables):
        symbols.addSymbol(variable, f"v{index}")
        stored.variable[f"v{index}"] = {
            name: float(at[index]) for name, at in columns.items() if not math.isnan(at[index])
        }
    has_duals = is_wanted("dual") and result.has_duals
    for index, constraint in enumerate(solution.constraints if has_duals else ()):
        symbols.addSymbol(constraint, f"c{index}")
        stored.constraint[f"c{index}"] = {"Dual": float(result.duals[index])}
    return symbols
