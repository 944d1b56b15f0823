"""Opening the journal and the workers that the options ask for."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from sbfgs_cli.core.options import Options
from sbfgs_cli.simulation.gateway import Gateway

# What a .sol and a report may need of the disk.
_RESERVED_BYTES = 1 << 20
_RESERVED_BYTES_PER_ROW = 100


@contextmanager
def opened(
    gateway: Gateway, options: Options, model: Callable[[], str], size: int
) -> Iterator[None]:
    """`model` gives the model's digest, and `size` counts its variables and constraints."""
    with ExitStack() as stack:
        if options.journal:
            from sbfgs_cli.simulation.journal.file import open_journal
            from sbfgs_cli.simulation.journal.spare import SpareCalls

            reserve = _RESERVED_BYTES + _RESERVED_BYTES_PER_ROW * size
            journal = stack.enter_context(
                open_journal(options.journal, model, gateway.boxes, reserve)
            )
            gateway.journal, gateway.spare = journal, SpareCalls(journal)
        if options.workers or options.scheduler is not None or options.call_timeout:
            from sbfgs_cli.simulation.workers.choice import start_workers
            from sbfgs_cli.simulation.workers.runner import ParallelRunner

            workers = stack.enter_context(start_workers(gateway.boxes, options))
            gateway.runner = ParallelRunner(workers, gateway.budget)
        yield
