"""The runs of solvers on the splits of .nl problems."""

import math
import resource
import sys
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from sbfgs_cli.core.arrays import Floats
from scripts.benchmarks.forking import Lost, run_forked
from scripts.benchmarks.judge import NO_CLAIM, SUCCESS, judged
from scripts.benchmarks.optimality import truth_of
from scripts.benchmarks.problems import Problem
from scripts.benchmarks.records import INAPPLICABLE, Key, Run
from scripts.benchmarks.runner import Results, Runner
from scripts.benchmarks.solvers import Instance, Solver, find_solver
from scripts.benchmarks.splits import KNOWN, Inapplicable, Split

_MINIMISER_FINDERS = ("newton", "pounce-exact")
_LEAST_SECONDS = 1e-3  # another process's time is not known more finely than its start-up
_RSS_UNIT = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Task:
    problem: Problem
    split: Split
    solver: Solver

    @property
    def key(self) -> Key:
        return self.problem.name, self.split.name, self.solver.name


def run_splits(
    runner: Runner, problems: Sequence[Problem], splits: Sequence[Split], solvers: Sequence[Solver]
) -> None:
    tasks = runner.due(task for split in splits for task in _tasks(problems, split, solvers))
    _find_minimisers(runner, dict.fromkeys(t.problem for t in tasks if t.split.place_wells))
    runner.run(tasks, partial(_measure, runner))


def results_of(
    runner: Runner, problems: Sequence[Problem], split: Split, solvers: Sequence[Solver]
) -> Results:
    """The recorded runs on those problems of which the split can be made."""
    runs = list(filter(None, map(runner.recorded, _tasks(problems, split, solvers))))
    left_out = {run.problem for run in runs if run.status == INAPPLICABLE}
    results: Results = {}
    for run in runs:
        if run.problem not in left_out:
            results.setdefault(run.solver, {})[run.problem] = run
    return results


def _measure(runner: Runner, task: Task) -> Run:
    blank, resident = Run(*task.key, task.problem.n_variables, INAPPLICABLE), _peak_megabytes()
    try:
        place = task.split.place_wells
        wells = place(_minimiser(runner, task.problem)) if place else []
        instance = Instance(task.problem, task.split, wells)
        solve = task.solver.prepare(instance)
    except Inapplicable:
        return blank
    started = time.process_time()
    answer = solve()
    seconds, megabytes = time.process_time() - started, _peak_megabytes() - resident
    if answer.seconds is not None:
        seconds, megabytes = max(answer.seconds, _LEAST_SECONDS), math.nan
    run = replace(
        blank,
        status=answer.status,
        evaluations=answer.evaluations,
        iterations=answer.iterations,
        seconds=round(seconds, 5),
        megabytes=round(megabytes, 1),
    )
    code = SUCCESS if answer.claims_success else NO_CLAIM
    return judged(run, code, truth_of(instance.whole, answer))


def _find_minimisers(runner: Runner, problems: Iterable[Problem]) -> None:
    """They are kept, so that every solver meets the same wells. An empty one was not found."""
    missing = [problem for problem in problems if not _minimiser_path(runner, problem).exists()]
    cap = runner.cap * len(_MINIMISER_FINDERS)
    for problem, x in run_forked(_minimise, missing, runner.jobs, cap):
        path = _minimiser_path(runner, problem)
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, np.zeros(0) if isinstance(x, Lost) else x)
        print(problem.name, x.reason if isinstance(x, Lost) else "minimised", file=sys.stderr)


def _minimiser(runner: Runner, problem: Problem) -> Floats:
    if not len(minimiser := np.load(_minimiser_path(runner, problem))):
        raise Inapplicable("no minimiser")
    return minimiser


def _minimiser_path(runner: Runner, problem: Problem) -> Path:
    return runner.records.folder / "minimisers" / f"{problem.name}.npy"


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
            if truth_of(instance.whole, answer).is_solved:
                return answer.x
    return Lost("no minimiser found")


def _peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _RSS_UNIT / 1e6
