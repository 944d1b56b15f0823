"""Running every solver on every problem and split that is not yet on record."""

import math
import resource
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sbfgs_cli.core.arrays import Floats
from scripts.benchmarks.forking import TIME_LIMIT, Lost, run_forked
from scripts.benchmarks.judge import judge
from scripts.benchmarks.problems import Problem
from scripts.benchmarks.records import CRASHED, INAPPLICABLE, Key, Records, Run
from scripts.benchmarks.solvers import Instance, Solver, find_solver
from scripts.benchmarks.splits import KNOWN, Inapplicable, Split

_MINIMISER_FINDERS = ("newton", "pounce-exact")
_LEAST_SECONDS = 1e-3  # another process's time is not known more finely than its start-up
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024

Results = dict[str, dict[str, Run]]  # by solver, then by problem


@dataclass(frozen=True)
class Task:
    problem: Problem
    split: Split
    solver: Solver

    @property
    def key(self) -> Key:
        return self.problem.name, self.split.name, self.solver.name


@dataclass(frozen=True)
class Runner:
    records: Records
    jobs: int
    cap: float  # CPU seconds for each run
    redo: Sequence[str] = ()  # solvers whose records are stale
    only_reports: bool = False

    def run(
        self, problems: Sequence[Problem], splits: Sequence[Split], solvers: Sequence[Solver]
    ) -> None:
        wanted = (task for split in splits for task in _tasks(problems, split, solvers))
        tasks = [
            task for task in {task.key: task for task in wanted}.values() if self._is_due(task)
        ]
        self._find_minimisers(dict.fromkeys(t.problem for t in tasks if t.split.place_wells))
        outcomes = run_forked(self._measure, tasks, self.jobs, self.cap)
        for done, (task, run) in enumerate(outcomes, start=1):
            if isinstance(run, Lost):
                status = TIME_LIMIT if run.reason == TIME_LIMIT else f"{CRASHED}: {run.reason}"
                run = Run(*task.key, task.problem.n_variables, status, seconds=self.cap)
            self.records.add(run)
            outcome = f"solved in {run.evaluations} evaluations" if run.is_solved else run.status
            print(f"[{done}/{len(tasks)}]", *task.key, outcome, sep="  ", file=sys.stderr)

    def results(
        self, problems: Sequence[Problem], split: Split, solvers: Sequence[Solver]
    ) -> Results:
        """The recorded runs on those problems of which the split can be made."""
        tasks = [task for task in _tasks(problems, split, solvers) if task.key in self.records.runs]
        runs = [self.records.runs[task.key] for task in tasks]
        left_out = {run.problem for run in runs if run.status == INAPPLICABLE}
        results: Results = {}
        for run in runs:
            if run.problem not in left_out:
                results.setdefault(run.solver, {})[run.problem] = run
        return results

    def _is_due(self, task: Task) -> bool:
        if self.only_reports:
            return False
        run = self.records.runs.get(task.key)
        if run is None or run.status.startswith(CRASHED) or task.solver.name in self.redo:
            return True
        return run.status == TIME_LIMIT and run.seconds < self.cap

    def _measure(self, task: Task) -> Run:
        blank = Run(*task.key, task.problem.n_variables, INAPPLICABLE)
        resident = _peak_megabytes()
        try:
            place = task.split.place_wells
            wells = place(self._minimiser(task.problem)) if place else []
            instance = Instance(task.problem, task.split, wells)
            solve = task.solver.prepare(instance)
        except Inapplicable:
            return blank
        started = time.process_time()
        answer = solve()
        seconds, megabytes = time.process_time() - started, _peak_megabytes() - resident
        if answer.seconds is not None:
            seconds, megabytes = max(answer.seconds, _LEAST_SECONDS), math.nan
        verdict = judge(instance.whole, answer)
        return replace(
            blank,
            status=answer.status,
            claims_success=answer.claims_success,
            evaluations=answer.evaluations,
            iterations=answer.iterations,
            seconds=round(seconds, 5),
            megabytes=round(megabytes, 1),
            **vars(verdict),
        )

    def _find_minimisers(self, problems: Iterable[Problem]) -> None:
        """They are kept, so that every solver meets the same wells. An empty one was not found."""
        missing = [problem for problem in problems if not self._minimiser_path(problem).exists()]
        cap = self.cap * len(_MINIMISER_FINDERS)
        for problem, x in run_forked(_minimise, missing, self.jobs, cap):
            path = self._minimiser_path(problem)
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(path, np.zeros(0) if isinstance(x, Lost) else x)
            print(problem.name, x.reason if isinstance(x, Lost) else "minimised", file=sys.stderr)

    def _minimiser(self, problem: Problem) -> Floats:
        if not len(minimiser := np.load(self._minimiser_path(problem))):
            raise Inapplicable("no minimiser")
        return minimiser

    def _minimiser_path(self, problem: Problem) -> Path:
        return self.records.folder / "minimisers" / f"{problem.name}.npy"


def _tasks(problems: Sequence[Problem], split: Split, solvers: Sequence[Solver]) -> list[Task]:
    return [
        Task(problem, solver.seen_as(split), solver)
        for problem in problems
        for solver in solvers
        if problem.kind in split.kinds and problem.kind in solver.kinds and solver.suits(split)
    ]


def _minimise(problem: Problem) -> Floats | Lost:
    instance = Instance(problem, KNOWN, [])
    for solver in map(find_solver, _MINIMISER_FINDERS):
        if problem.kind in solver.kinds:
            answer = solver.prepare(instance)()
            if judge(instance.whole, answer).is_solved:
                return answer.x
    return Lost("no minimiser found")


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT / 1e6
