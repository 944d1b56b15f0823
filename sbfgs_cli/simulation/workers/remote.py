"""A solve's boxes in somebody else's workers, which outlive it.

A task carries a handle and a call. A worker that has not met the handle says so, and is sent the
boxes: that serves for workers that join or restart in mid-solve too.
"""

import threading
from dataclasses import dataclass
from enum import Enum, auto

from sbfgs_cli.simulation.box import Call
from sbfgs_cli.simulation.workers.processes import ProcessPool
from sbfgs_cli.simulation.workers.replies import Reply, Unpacked

# A solve that was killed never says goodbye. One that is only slow sends its boxes again.
_IDLE_SECONDS = 60.0


class Isolation(Enum):
    """Where a worker runs the boxes."""

    IN_PLACE = auto()
    CHILD_FOR_EACH_CALL = auto()
    LASTING_CHILDREN = auto()


@dataclass(frozen=True)
class Handle:
    token: str
    isolation: Isolation
    timeout: float | None


@dataclass
class _Loaded:
    boxes: ProcessPool | Unpacked
    n_running: int = 0
    eviction: threading.Timer | None = None


_loaded: dict[Handle, _Loaded] = {}
_lock = threading.Lock()


def call_box(handle: Handle, call: Call, packed: bytes | None) -> Reply | None:
    """None asks for the same again, with the packed boxes."""
    with _lock:
        if handle not in _loaded:
            if packed is None:
                return None
            _loaded[handle] = _Loaded(_load(handle, packed))
        entry = _loaded[handle]
        entry.n_running += 1
        if entry.eviction:
            entry.eviction.cancel()
    try:
        return entry.boxes.reply(call)
    finally:
        with _lock:
            entry.n_running -= 1
            if not entry.n_running and handle in _loaded:
                entry.eviction = threading.Timer(_IDLE_SECONDS, evict, (handle, True))
                entry.eviction.daemon = True
                entry.eviction.start()


def evict(handle: Handle, only_if_idle: bool = False) -> None:
    with _lock:
        if (entry := _loaded.get(handle)) is None or (only_if_idle and entry.n_running):
            return
        del _loaded[handle]
    if entry.eviction:
        entry.eviction.cancel()
    entry.boxes.close()


def _load(handle: Handle, packed: bytes) -> ProcessPool | Unpacked:
    if handle.isolation == Isolation.IN_PLACE:
        return Unpacked(packed)
    return ProcessPool(
        packed, handle.timeout, reuses=handle.isolation == Isolation.LASTING_CHILDREN
    )
