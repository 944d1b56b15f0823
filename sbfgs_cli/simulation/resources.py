"""Opening the journal and the workers that the options ask for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import numpy as np

from sbfgs_cli.core.budget import Budget
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import MOST_WORKERS, Options
from sbfgs_cli.core.result import Listener
from sbfgs_cli.simulation.box import Answer, Call, Callee, Digest, Order
from sbfgs_cli.simulation.dispatcher import Dispatcher, Runner, SerialRunner
from sbfgs_cli.simulation.gateway import Gateway
from sbfgs_cli.simulation.interrupts import counting_signals

if TYPE_CHECKING:
    from sbfgs_cli.simulation.journal.identity import Identity
    from sbfgs_cli.simulation.journal.records import Journal

# What a .sol and a report may need of the disk.
_RESERVED_BYTES = 1 << 20
_RESERVED_BYTES_PER_ROW = 100


@contextmanager
def opened(
    gateway: Gateway,
    options: Options,
    model: Callable[[Digest], str],
    size: int,
    identity: Identity | None = None,
    listeners: Sequence[Listener] = (),
) -> Iterator[int]:
    """It yields the batch. `model` gives the model's digest.

    `size` counts its variables and constraints. `identity` is given if it had to be taken before
    the boxes were made.
    """

    def fits(call: Call, answer: Answer) -> bool:
        if call.box not in range(len(gateway.whole_boxes)):
            return False
        pattern = gateway.whole_boxes[call.box].pattern
        arrays = zip(Order, (answer.values, answer.gradients, answer.hessians), strict=True)
        return len(np.frombuffer(call.arguments)) == pattern.shape[1] and all(
            len(array) == (pattern.lengths ** int(order)).sum()
            for order, array in arrays
            if order <= call.order
        )

    with ExitStack() as stack:
        journal = spare = None
        if options.journal:
            from sbfgs_cli.simulation.journal.identity import Identity
            from sbfgs_cli.simulation.journal.opening import open_calls
            from sbfgs_cli.simulation.journal.spare import SpareCalls

            identity = identity or Identity()
            identity.complete(model, gateway.whole_boxes)
            reserve = _RESERVED_BYTES + _RESERVED_BYTES_PER_ROW * size
            journal = stack.enter_context(
                open_calls(options.journal, identity, fits, gateway.budget, reserve)
            )
            spare = SpareCalls(journal)
        runner = stack.enter_context(staffed(gateway.whole_boxes, gateway.budget, options))
        batch = _batch(options, runner, journal) if gateway.whole_boxes else 1
        dispatcher = Dispatcher(runner, gateway.budget, journal, listeners, batch)
        stack.enter_context(gateway.through(dispatcher, spare))
        yield batch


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
