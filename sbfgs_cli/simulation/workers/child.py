"""A worker process. It reads the boxes and then calls on stdin, and replies on stdout."""

import os
import pickle
import queue
import sys
import threading
from contextlib import suppress
from typing import Any, BinaryIO

from sbfgs_cli.simulation.workers.family import end_family


def serve(mark: str) -> None:
    requests, replies = _take_standard_streams()
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, inbox, mark), daemon=True).start()

    # Only now, so that whatever an import prints stays out of the replies.
    from sbfgs_cli.simulation.workers.replies import Unpacked

    def send(message: object) -> None:
        sys.stdout.flush()
        pickle.dump(message, replies)
        replies.flush()

    boxes = Unpacked(inbox.get())
    send("ready")
    while (call := inbox.get()) is not None:
        send(boxes.reply(call))


def _take_standard_streams() -> tuple[BinaryIO, BinaryIO]:
    """The boxes find no input, and what they print goes to stderr."""
    streams = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull) as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)
    return streams


def _listen(requests: BinaryIO, inbox: queue.SimpleQueue[Any], mark: str) -> None:
    """None is the parent's farewell. An end without it means that the parent is dead."""
    with suppress(EOFError, pickle.UnpicklingError):
        while (request := pickle.load(requests)) is not None:
            inbox.put(request)
        return inbox.put(None)
    try:
        end_family(os.getpid(), mark)
    finally:
        os._exit(1)
