"""The workers of a Dask scheduler.

Each runs the boxes in child processes. A box that crashes then takes no worker of the cluster
with it, one that hangs can be killed, and none needs to be safe for threads.
"""

import asyncio
import logging
import math
import sys
import threading
import time
import uuid
from collections.abc import Coroutine, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

from sbfgs_cli.core.errors import Mishap, Refusal, missing_extra
from sbfgs_cli.core.terminal import say
from sbfgs_cli.simulation.box import Call
from sbfgs_cli.simulation.workers.remote import Handle, call_box, evict
from sbfgs_cli.simulation.workers.replies import Reply
from sbfgs_cli.simulation.workers.runner import Pending, Workers

CONNECT_SECONDS = 10.0
_CLOSE_SECONDS = 2.0
_RECOUNT_SECONDS = 2.0
# Dask gives a task up once four workers have died under it, but on machines that can be taken
# away that is bad luck. The limit is for a call that does bring down every machine it meets.
_MAX_DEATHS = 20
_LOST = "the connection to the Dask scheduler was lost"

T = TypeVar("T")


@contextmanager
def dask_workers(
    scheduler: Any, handle: Handle, packed: bytes, max_time: float | None
) -> Iterator[Workers]:
    """`scheduler` is an address, or a client that stays open.

    All that waits for the scheduler runs in the client's own thread. So the solve still sees its
    limits and signals if the scheduler freezes.
    """
    with ExitStack() as stack:
        client = stack.enter_context(_own(scheduler)) if isinstance(scheduler, str) else scheduler
        if client.status != "running":
            raise Refusal("scheduler: the Dask client is not connected")
        census = _Census(client, max_time)
        stack.callback(_in_background(client, census.keep_counting()).cancel)

        def submit(call: Call, with_boxes: bool) -> Pending:
            boxes = packed if with_boxes else None
            return _in_background(client, _reply(client, handle, call, boxes))

        try:
            yield Workers(submit, census.count, census.first_count)
        finally:
            # Workers that are out of reach evict the boxes by themselves.
            with suppress(Exception):
                if client.status == "running" and not census.is_silent:
                    client.run(evict, handle, on_error="ignore", callback_timeout=CONNECT_SECONDS)


def _in_background(client: Any, work: Coroutine[Any, Any, T]) -> Future[T]:
    return asyncio.run_coroutine_threadsafe(work, client.loop.asyncio_loop)


async def _reply(client: Any, handle: Handle, call: Call, packed: bytes | None) -> Reply | None:
    from distributed import KilledWorker

    deaths = 0
    while deaths < _MAX_DEATHS:
        task = client.submit(call_box, handle, call, packed, key=f"sbfgs-{uuid.uuid4().hex}")
        try:
            return await task
        except KilledWorker as error:
            deaths += error.allowed_failures + 1
        except CancelledError:
            raise Mishap(
                "the Dask scheduler cancelled a call" if client.status == "running" else _LOST
            ) from None
        finally:
            task.release()
    raise Mishap(f"{deaths} Dask workers have died during one call, which may need too much memory")


@contextmanager
def _own(address: str) -> Iterator[Any]:
    """Dask logs a traceback for each of its attempts to reach a scheduler, so it is kept quiet."""
    client = _connect(address)
    loggers = [logging.getLogger(f"distributed.{part}") for part in ("client", "batched")]

    def reject(_: logging.LogRecord) -> bool:
        return False

    for logger in loggers:
        logger.addFilter(reject)
    try:
        yield client
    finally:
        with suppress(Exception):
            client.close(_CLOSE_SECONDS)
        for logger in loggers:
            logger.removeFilter(reject)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise missing_extra("scheduler", "dask[distributed]", "dask") from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Refusal(f"scheduler={address}: cannot reach a Dask scheduler: {error}") from None


class _Census:
    """The size of a cluster, which may change, and whether its scheduler still answers."""

    def __init__(self, client: Any, max_time: float | None) -> None:
        self._client = client
        self._threads: int | None = None
        self._answered_at = time.monotonic()
        self._deadline = time.monotonic() + (math.inf if max_time is None else max_time)
        self._has_answered = threading.Event()
        self._said = ""

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self._answered_at > _RECOUNT_SECONDS + CONNECT_SECONDS

    async def keep_counting(self) -> None:
        while True:
            with suppress(Exception):  # it counts as silence
                self._threads = sum((await self._client.nthreads()).values())
                self._answered_at = time.monotonic()
                self._has_answered.set()
            await asyncio.sleep(_RECOUNT_SECONDS)

    def first_count(self) -> int:
        self._has_answered.wait(CONNECT_SECONDS)
        return self._threads or 0

    def count(self) -> int:
        if self._client.status != "running":
            raise Mishap(_LOST)
        news = "has no workers; waiting for one" if self._threads == 0 else ""
        if self.is_silent:
            # The budget lets the first point take any time, but that one would never come.
            if time.monotonic() > self._deadline:
                raise Mishap("the Dask scheduler does not answer, and max_time has passed")
            news = "does not answer; waiting for it"
        if news and news != self._said:
            say(f"sbfgs: the Dask scheduler {news}", sys.stderr)
        self._said = news
        # A waiting task is what makes an adaptive cluster start a worker.
        return self._threads or 1
