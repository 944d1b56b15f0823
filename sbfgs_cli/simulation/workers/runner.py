"""Keeping some workers busy with the calls of one round."""

import queue
import sys
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from sbfgs_cli.core.budget import Budget, Stop
from sbfgs_cli.core.errors import Mishap, Refusal
from sbfgs_cli.core.status import Status
from sbfgs_cli.simulation.box import Answer, Call
from sbfgs_cli.simulation.dispatcher import Arrivals
from sbfgs_cli.simulation.workers.replies import Raised, Reply

UNTOLD = sys.maxsize  # the count of an executor that keeps its size to itself
_POLL_SECONDS = 0.1


class Pending(Protocol):
    """What is used of a future, whichever executor gives it."""

    def add_done_callback(self, callback: Callable[[Any], object], /) -> None: ...

    def result(self) -> Reply | None: ...

    def cancel(self) -> object: ...


@dataclass(frozen=True, eq=False)
class Workers:
    submit: Callable[[Call, bool], Pending]  # with the boxes, if the flag is set
    count: Callable[[], int]  # raises if the workers are lost; like `submit`, it must not wait
    census: Callable[[], int] | None = None  # the true count, where that must be waited for


class ParallelRunner:
    """No call queues at a worker, so that none is begun after its point has failed."""

    def __init__(self, workers: Workers, budget: Budget) -> None:
        self._workers, self._budget = workers, budget

    @property
    def width(self) -> int:
        return int(self._guarded(self._workers.count))

    def size(self) -> int | None:
        count = self._guarded(self._workers.census or self._workers.count)
        return None if count == UNTOLD else int(count)

    def run(self, calls: Sequence[Call], stops_at_failure: bool) -> Arrivals:
        waiting, count = deque(calls), 0
        running: dict[Call, Pending] = {}
        finished: queue.SimpleQueue[Call] = queue.SimpleQueue()

        def start(call: Call, with_boxes: bool) -> None:
            running[call] = self._guarded(lambda: self._workers.submit(call, with_boxes))
            running[call].add_done_callback(lambda _: finished.put(call))

        def note_load() -> None:
            if count != UNTOLD:
                self._budget.load.note(len(running), count)

        try:
            while waiting or running:
                # Calls that have finished are handed on even when it is time to stop.
                if finished.empty():
                    self._budget.checkpoint()
                    count = self.width
                    while waiting and len(running) < count:
                        start(waiting.popleft(), False)
                note_load()
                try:
                    call = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                if (reply := self._guarded(running.pop(call).result)) is None:
                    start(call, True)
                    continue
                if isinstance(reply, Raised):
                    reply.throw()
                if stops_at_failure and not isinstance(reply, Answer):
                    waiting.clear()
                yield call, reply
        finally:
            while running:
                running.popitem()[1].cancel()
            note_load()

    def _guarded(self, action: Callable[[], Any]) -> Any:
        """A box's exceptions come back as replies, so any other is the workers' own trouble."""
        try:
            return action()
        except Exception as error:
            reason = " ".join(str(error).split())
            if not isinstance(error, Mishap):
                reason = f"the workers failed: {type(error).__name__}: {reason}"
            if self._budget.has_point:
                raise Stop(Status.ABORTED, reason) from error
            raise Refusal(reason) from error
