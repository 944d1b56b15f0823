"""Making the runs that are not yet on record, each in a process of its own."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from scripts.benchmarks.forking import TIME_LIMIT, Lost, run_forked
from scripts.benchmarks.records import CRASHED, Key, Records, Run

ALL = "all"  # for `redo`

Results = dict[str, dict[str, Run]]  # by solver, then by problem


class Keyed(Protocol):
    @property
    def key(self) -> Key: ...


Task = TypeVar("Task", bound=Keyed)


@dataclass(frozen=True)
class Runner:
    records: Records[Run]
    jobs: int
    cap: float  # CPU seconds for each run
    redo: Sequence[str] = ()  # solvers whose records are stale
    only_reports: bool = False

    def recorded(self, task: Keyed) -> Run | None:
        return self.records.rows.get(task.key)

    def due(self, tasks: Iterable[Task]) -> list[Task]:
        """Those that have no record, that crashed or met a lower cap, or that `redo` names."""
        return list(filter(self._is_due, {task.key: task for task in tasks}.values()))

    def run(self, tasks: Sequence[Task], measure: Callable[[Task], Run]) -> None:
        for done, (task, run) in enumerate(run_forked(measure, tasks, self.jobs, self.cap), 1):
            if isinstance(run, Lost):
                status = TIME_LIMIT if run.reason == TIME_LIMIT else f"{CRASHED}: {run.reason}"
                run = Run(*task.key, status=status, seconds=self.cap)
            self.records.add(run)
            solved = f"solved in {run.cost or run.evaluations} evaluations"
            outcome = solved if run.is_solved else f"not solved ({run.status})"
            print(f"[{done}/{len(tasks)}]", *task.key, outcome, sep="  ", file=sys.stderr)

    def _is_due(self, task: Keyed) -> bool:
        if self.only_reports:
            return False
        run = self.recorded(task)
        if run is None or run.status.startswith(CRASHED) or {run.solver, ALL} & set(self.redo):
            return True
        return run.status == TIME_LIMIT and run.seconds < self.cap
