"""Running what the records lack, each run in a process of its own."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import click

from scripts.benchmarks.forking import Lost, run_forked
from scripts.benchmarks.records import CRASHED
from scripts.benchmarks.simulations.catalogue import Problem
from scripts.benchmarks.simulations.conditions import Task, Units
from scripts.benchmarks.simulations.judge import find_target
from scripts.benchmarks.simulations.measuring import measure
from scripts.benchmarks.simulations.records import Records, Run, Target
from scripts.benchmarks.simulations.trial import OWN_SECONDS

Job = tuple[Task, Units, str]  # with the solver

ALL = "all"  # for `redo`: the targets, and every solver's runs
_CAP = 10 * OWN_SECONDS  # ends a solver that hangs between simulations, where no budget is checked


class Runner:
    def __init__(self, folder: Path, problems: Mapping[str, Problem]) -> None:
        self._problems = problems
        self._targets = Records(folder / "targets.csv", Target)
        self._runs = Records(folder / "runs.csv", Run)

    def recorded(self, job: Job) -> Run | None:
        return self._runs.rows.get(job)

    def run(self, jobs: Sequence[Job], redo: Collection[str], processes: int) -> None:
        """Those that have no record, that crashed, or whose solver `redo` names."""

        def is_due(job: Job) -> bool:
            run = self.recorded(job)
            return not run or run.status.startswith(CRASHED) or run.solver in redo or ALL in redo

        due = list(filter(is_due, jobs))
        starts = dict.fromkeys((task.case, task.start) for task, _, _ in due)
        lacking = [key for key in starts if ALL in redo or key not in self._targets.rows]
        for (case, start), target in run_forked(self._find_target, lacking, processes, _CAP):
            if isinstance(target, Lost):
                raise click.ClickException(f"no target for {case}, start {start}: {target.reason}")
            self._targets.add(target)
            click.echo(f"target of {case}, start {start}: {target.value:.9g}", err=True)

        for number, (job, run) in enumerate(run_forked(self._measure, due, processes, _CAP), 1):
            task, units, solver = job
            if isinstance(run, Lost):
                run = Run(*task, units, solver, f"{CRASHED}: {run.reason}")
            self._runs.add(run)
            words = (f"{number}/{len(due)}", *task, units, solver, run.cost or "unsolved")
            click.echo(f"{' '.join(map(str, words))} ({run.status})", err=True)

    def _find_target(self, key: tuple[str, int]) -> Target:
        case, start = key
        return find_target(self._problems[case], start)

    def _measure(self, job: Job) -> Run:
        task, units, solver = job
        target = self._targets.rows[task.case, task.start]
        return measure(self._problems[task.case], task, units, solver, target)
