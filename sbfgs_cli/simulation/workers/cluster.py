"""The workers of a Dask scheduler.

Each runs the boxes in child processes. A box that crashes then takes no worker of the cluster
with it, one that hangs can be killed, and none needs to be safe for threads.
"""

import math
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from sbfgs_cli.core.errors import Refusal, missing_extra
from sbfgs_cli.core.terminal import say
from sbfgs_cli.simulation.box import Call
from sbfgs_cli.simulation.workers.remote import Handle, call_box, evict
from sbfgs_cli.simulation.workers.runner import Pending, Workers

CONNECT_SECONDS = 10.0
_RECOUNT_SECONDS = 2.0


@contextmanager
def dask_workers(scheduler: Any, handle: Handle, packed: bytes) -> Iterator[Workers]:
    """`scheduler` is an address, or a client that stays open."""
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            client = _connect(scheduler)
            stack.callback(client.close)

        def submit(call: Call, with_boxes: bool) -> Pending:
            key = f"sbfgs-{uuid.uuid4().hex}"
            return client.submit(call_box, handle, call, packed if with_boxes else None, key=key)

        try:
            yield Workers(submit, _ThreadCount(client))
        finally:
            # Workers that are out of reach evict the boxes by themselves.
            with suppress(Exception):
                if client.status == "running":
                    client.run(evict, handle, on_error="ignore", callback_timeout=CONNECT_SECONDS)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("scheduler", "dask[distributed]", "dask") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Refusal(f"scheduler={address}: cannot reach a Dask scheduler: {error}") from None


class _ThreadCount:
    """The size of a cluster, which may change."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._count: int | None = None
        self._counted_at = -math.inf

    def __call__(self) -> int:
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            count = sum(self._client.nthreads().values())
            if not count and self._count != 0:
                say("sbfgs: the Dask scheduler has no workers; waiting for one", sys.stderr)
            self._count, self._counted_at = count, time.monotonic()
        # A waiting task is what makes an adaptive cluster start a worker.
        return self._count or 1
