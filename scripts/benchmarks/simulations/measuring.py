"""One solver's run on one task, as a row of the records."""

from dataclasses import replace

from scripts.benchmarks.simulations.catalogue import Problem
from scripts.benchmarks.simulations.conditions import Task, Units
from scripts.benchmarks.simulations.judge import is_minimum
from scripts.benchmarks.simulations.peers import run_peer
from scripts.benchmarks.simulations.pieces import run_sbfgs
from scripts.benchmarks.simulations.records import SBFGS, Run, Target
from scripts.benchmarks.simulations.trial import Trial


def measure(problem: Problem, task: Task, units: Units, solver: str, target: Target) -> Run:
    trial = Trial(problem, task.regime, task.start, units, target.value)

    def record(status: str, cost: int = 0) -> Run:
        return Run(*task, units, solver, status, cost, trial.points, trial.budget.own_seconds)

    if solver != SBFGS:
        run_peer(solver, trial)
        return record("reached", trial.cost) if trial.cost else record("not reached")
    result = run_sbfgs(trial)
    if result is None:
        return record("over budget")
    run = replace(record(str(result.status)), objective=float(trial.objective(result.x)))
    if trial.is_good(result.x):
        return replace(run, cost=trial.cost or trial.points, is_missed=not result.success)
    return replace(run, is_false=result.status < 200 and not is_minimum(trial, result.x, target))
