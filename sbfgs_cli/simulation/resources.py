"""Opening the journal and the workers that the options ask for."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import numpy as np

from sbfgs_cli.core.options import Options
from sbfgs_cli.simulation.box import Answer, Call, Digest, Order
from sbfgs_cli.simulation.dispatcher import Dispatcher
from sbfgs_cli.simulation.gateway import Gateway
from sbfgs_cli.simulation.interrupts import counting_signals

# What a .sol and a report may need of the disk.
_RESERVED_BYTES = 1 << 20
_RESERVED_BYTES_PER_ROW = 100


@contextmanager
def opened(
    gateway: Gateway, options: Options, model: Callable[[Digest], str], size: int
) -> Iterator[None]:
    """`model` gives the model's digest, and `size` counts its variables and constraints."""

    def fits(call: Call, answer: Answer) -> bool:
        if call.box not in range(len(gateway.boxes)):
            return False
        pattern = gateway.boxes[call.box].pattern
        arrays = zip(Order, (answer.values, answer.gradients, answer.hessians), strict=True)
        return len(np.frombuffer(call.arguments)) == pattern.shape[1] and all(
            len(array) == (pattern.lengths ** int(order)).sum()
            for order, array in arrays
            if order <= call.order
        )

    with ExitStack() as stack:
        if options.journal:
            from sbfgs_cli.simulation.journal.identity import Identity
            from sbfgs_cli.simulation.journal.opening import open_calls
            from sbfgs_cli.simulation.journal.spare import SpareCalls

            identity = gateway.identity or Identity()
            identity.complete(model, gateway.boxes)
            reserve = _RESERVED_BYTES + _RESERVED_BYTES_PER_ROW * size
            journal = stack.enter_context(
                open_calls(options.journal, identity, fits, gateway.budget, reserve)
            )
            gateway.dispatcher.journal, gateway.spare = journal, SpareCalls(journal)
        stack.enter_context(staffed(gateway.dispatcher, options))
        yield


@contextmanager
def staffed(dispatcher: Dispatcher, options: Options) -> Iterator[None]:
    with ExitStack() as stack:
        stack.enter_context(counting_signals(dispatcher.budget))
        if options.workers or options.scheduler is not None or options.call_timeout:
            from sbfgs_cli.simulation.workers.choice import start_workers
            from sbfgs_cli.simulation.workers.runner import ParallelRunner

            workers = stack.enter_context(start_workers(dispatcher.boxes, options))
            dispatcher.runner = ParallelRunner(workers, dispatcher.budget)
        yield
