"""From the options `workers`, `scheduler` and `call_timeout` to workers, for one solve."""

import sys
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from typing import Any

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import Options
from sbfgs_cli.simulation.box import Call, Callee
from sbfgs_cli.simulation.workers.processes import ProcessPool
from sbfgs_cli.simulation.workers.remote import Handle, Isolation, call_box
from sbfgs_cli.simulation.workers.replies import pack, reply_to
from sbfgs_cli.simulation.workers.runner import UNTOLD, Pending, Workers


def start_workers(boxes: Sequence[Callee], options: Options) -> AbstractContextManager[Workers]:
    scheduler, timeout = options.scheduler, options.call_timeout
    if scheduler is None:
        # Even a lone box needs a process of its own, if it may have to be killed.
        return _local(boxes, options.workers or 1, timeout)
    if options.workers:
        raise Refusal("workers and scheduler exclude each other; give one")
    if isinstance(scheduler, str) or _is_dask_client(scheduler):
        from sbfgs_cli.simulation.workers.cluster import dask_workers

        handle = Handle(uuid.uuid4().hex, Isolation.LASTING_CHILDREN, timeout)
        return dask_workers(scheduler, handle, pack(boxes), options.max_time)
    return _borrowed(scheduler, boxes, timeout)


@contextmanager
def _local(boxes: Sequence[Callee], count: int, timeout: float | None) -> Iterator[Workers]:
    # The pool closes first, which frees the threads that wait for its processes.
    with ThreadPoolExecutor(count) as threads, closing(ProcessPool(pack(boxes), timeout)) as pool:
        yield Workers(lambda call, _: threads.submit(pool.reply, call), lambda: count)


@contextmanager
def _borrowed(
    executor: Executor, boxes: Sequence[Callee], timeout: float | None
) -> Iterator[Workers]:
    # Executors have no public size. One that does not tell gets all calls at once.
    count = getattr(executor, "_max_workers", UNTOLD)
    if not isinstance(executor, ThreadPoolExecutor):
        # No message reaches all of an executor's workers, so no child may wait to be dismissed.
        isolation = Isolation.CHILD_FOR_EACH_CALL if timeout else Isolation.IN_PLACE
        handle, packed = Handle(uuid.uuid4().hex, isolation, timeout), pack(boxes)

        def submit(call: Call, with_boxes: bool) -> Pending:
            return executor.submit(call_box, handle, call, packed if with_boxes else None)

        yield Workers(submit, lambda: count)
    elif timeout:
        with closing(ProcessPool(pack(boxes), timeout)) as pool:
            yield Workers(lambda call, _: executor.submit(pool.reply, call), lambda: count)
    else:
        yield Workers(lambda call, _: executor.submit(reply_to, boxes, call), lambda: count)


def _is_dask_client(scheduler: Any) -> bool:
    distributed = sys.modules.get("distributed")
    return distributed is not None and isinstance(scheduler, distributed.Client)
