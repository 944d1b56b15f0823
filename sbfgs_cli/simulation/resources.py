"""Opening the journal and the workers that the options ask for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import MOST_WORKERS, Options
from sbfgs_cli.core.result import Listener
from sbfgs_cli.simulation.box import Call, Callee, Outcome
from sbfgs_cli.simulation.dispatcher import Dispatcher, Runner, SerialRunner
from sbfgs_cli.simulation.gateway import Gateway
from sbfgs_cli.simulation.interrupts import counting_signals

if TYPE_CHECKING:
    from sbfgs_cli.simulation.journal.records import Journal

# What a .sol and a report may need of the disk.
_RESERVED_BYTES, _PER_ROW = 1 << 20, 100


@dataclass(frozen=True)
class Resources:
    batch: int
    notes: Sequence[str]


@contextmanager
def opened(
    gateway: Gateway,
    options: Options,
    size: int = 0,
    probes: Sequence[tuple[Call, Outcome]] = (),
    listeners: Sequence[Listener] = (),
) -> Iterator[Resources]:
    """`size` counts the model's variables and constraints. `probes` are for the journal."""
    boxes, budget, notes = gateway.whole_boxes, gateway.budget, []
    with ExitStack() as stack:
        journal = spare = None
        if options.journal:
            from sbfgs_cli.simulation.journal.opening import open_calls
            from sbfgs_cli.simulation.journal.spare import SpareCalls

            path, reserve = options.anchored(options.journal), _RESERVED_BYTES + _PER_ROW * size
            journal = stack.enter_context(open_calls(path, boxes, budget, reserve))
            spare = SpareCalls(journal)
        runner = stack.enter_context(staffed(boxes, budget, options))
        if journal:
            with budget.timing("unknown part"):
                notes = journal.admit(Dispatcher(runner, budget), options.noise, probes)
        batch = _batch(options, runner, journal) if boxes else 1
        dispatcher = Dispatcher(runner, budget, journal, listeners, batch)
        stack.enter_context(gateway.through(dispatcher, spare))
        yield Resources(batch, notes)


def _batch(options: Options, runner: Runner, journal: Journal | None) -> int:
    def count_workers() -> int:
        if size := runner.size():
            return min(size, MOST_WORKERS)
        cause = "has no workers yet" if size == 0 else "does not tell how many workers it has"
        raise Refusal(f"batch=auto: the scheduler {cause}; give a number, such as batch=8")

    if options.method != "auto":
        return 1
    if isinstance(options.batch, int):
        return options.batch
    return journal.setting("batch", count_workers) if journal else count_workers()


@contextmanager
def staffed(boxes: Sequence[Callee], budget: Budget, options: Options) -> Iterator[Runner]:
    with counting_signals(budget):
        if not (options.workers or options.scheduler is not None or options.call_timeout):
            yield SerialRunner(boxes, budget)
            return
        from sbfgs_cli.simulation.workers.choice import start_workers
        from sbfgs_cli.simulation.workers.runner import ParallelRunner

        with start_workers(boxes, options) as workers:
            yield ParallelRunner(workers, budget)
