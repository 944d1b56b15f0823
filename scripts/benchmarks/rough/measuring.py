"""Running a solver on a rough problem, and telling how good its returned point is."""

import math
from dataclasses import replace
from typing import NamedTuple

from scripts.benchmarks.judge import Truth, judged
from scripts.benchmarks.records import Key, Run
from scripts.benchmarks.rough.catalogue import Task
from scripts.benchmarks.rough.problem import Problem
from scripts.benchmarks.rough.solvers import OUT_OF_CALLS, SOLVERS
from scripts.benchmarks.rough.trial import Trial
from scripts.benchmarks.simulations.boxes import Over

_FALSE_MARGINS = 3  # a claim that misses by less is neither solved nor false


class Job(NamedTuple):
    task: Task
    solver: str

    @property
    def key(self) -> Key:
        name, n, seed = self.task
        return name, f"n={n}, seed {seed}" * self.task.is_bowl, self.solver


def measure(problem: Problem, job: Job) -> Run:
    trial = Trial(problem)
    try:
        x, code = SOLVERS[job.solver](trial)
    except Over:
        x, code = trial.lowest, OUT_OF_CALLS
    try:
        gap = float(problem.gap(x, problem.simulate(x)))
    except ArithmeticError:
        gap = math.inf
    run = judged(Run(*job.key, len(x), str(code)), code, truth_of(gap, problem.margin))
    # A solver may return a good point that it never ran, or leave one that it did.
    cost = trial.first_good or trial.calls * run.is_solved
    return replace(run, evaluations=trial.calls, cost=cost)


def truth_of(gap: float, margin: float) -> Truth:
    return Truth(math.nan, gap, gap <= margin, gap <= _FALSE_MARGINS * margin)
