"""The runs of solvers on the tasks."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import click

from scripts.benchmarks.forking import Lost, run_forked
from scripts.benchmarks.judge import Truth, judged
from scripts.benchmarks.records import Key, Records, Run
from scripts.benchmarks.runner import ALL, Runner
from scripts.benchmarks.simulations.catalogue import Problem
from scripts.benchmarks.simulations.conditions import Task, Units
from scripts.benchmarks.simulations.peers import run_peer
from scripts.benchmarks.simulations.pieces import run_sbfgs
from scripts.benchmarks.simulations.targets import Target, find_target, is_minimum
from scripts.benchmarks.simulations.trial import Trial

SBFGS = "sbfgs"


class Job(NamedTuple):
    task: Task
    units: Units
    solver: str

    @property
    def key(self) -> Key:
        case, regime, start = self.task
        return case, f"{regime}, start {start}, {self.units} units", self.solver


def run_jobs(runner: Runner, problems: Mapping[str, Problem], jobs: Sequence[Job]) -> None:
    due, targets = runner.due(jobs), Records(runner.records.folder / "targets.csv", Target)
    starts = dict.fromkeys((job.task.case, job.task.start) for job in due)
    lacking = [key for key in starts if ALL in runner.redo or key not in targets.rows]
    found = run_forked(
        lambda key: find_target(problems[key[0]], key[1]), lacking, runner.jobs, runner.cap
    )
    for (case, start), target in found:
        if isinstance(target, Lost):
            raise click.ClickException(f"no target for {case}, start {start}: {target.reason}")
        targets.add(target)
        click.echo(f"target of {case}, start {start}: {target.value:.9g}", err=True)

    def measured(job: Job) -> Run:
        case, _, start = job.task
        return measure(problems[case], job, targets.rows[case, start])

    runner.run(due, measured)


def measure(problem: Problem, job: Job, target: Target) -> Run:
    """A peer is stopped at its first good point, so it makes no claim."""
    trial = Trial(problem, job.task.regime, job.task.start, job.units, target.value)

    def record(status: str, cost: int = 0) -> Run:
        counts = {"evaluations": trial.points, "seconds": trial.budget.own_seconds}
        return Run(*job.key, len(trial.x0), status, is_solved=cost > 0, cost=cost, **counts)

    if job.solver != SBFGS:
        run_peer(job.solver, trial)
        return record("reached", trial.cost) if trial.cost else record("not reached")
    if (result := run_sbfgs(trial)) is None:
        return record("over budget")
    run, objective = record(str(result.status)), float(trial.objective(result.x))
    is_good = bool(trial.is_good(result.x))
    is_near = not is_good and result.status < 200 and is_minimum(trial, result.x, target)
    run = judged(run, result.status, Truth(objective, objective - target.value, is_good, is_near))
    return replace(run, cost=trial.cost or trial.points) if is_good else run
