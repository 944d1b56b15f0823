"""A solve's boxes as guests in somebody else's workers, which outlive it.

A task carries a ticket and a call. A worker that has not met the ticket says so, and is sent the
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


class Lodging(Enum):
    """Where a worker runs the boxes."""

    IN_PLACE = auto()
    CHILD_FOR_EACH_CALL = auto()
    LASTING_CHILDREN = auto()


@dataclass(frozen=True)
class Ticket:
    token: str
    lodging: Lodging
    timeout: float | None


@dataclass
class _Guest:
    boxes: ProcessPool | Unpacked
    n_running: int = 0
    eviction: threading.Timer | None = None


_guests: dict[Ticket, _Guest] = {}
_lock = threading.Lock()


def call_box(ticket: Ticket, call: Call, packed: bytes | None) -> Reply | None:
    """None asks for the same again, with the packed boxes."""
    with _lock:
        if ticket not in _guests:
            if packed is None:
                return None
            _guests[ticket] = _Guest(_lodge(ticket, packed))
        guest = _guests[ticket]
        guest.n_running += 1
        if guest.eviction:
            guest.eviction.cancel()
    try:
        return guest.boxes.reply(call)
    finally:
        with _lock:
            guest.n_running -= 1
            if not guest.n_running and ticket in _guests:
                guest.eviction = threading.Timer(_IDLE_SECONDS, evict, (ticket, True))
                guest.eviction.daemon = True
                guest.eviction.start()


def evict(ticket: Ticket, only_if_idle: bool = False) -> None:
    with _lock:
        if (guest := _guests.get(ticket)) is None or (only_if_idle and guest.n_running):
            return
        del _guests[ticket]
    if guest.eviction:
        guest.eviction.cancel()
    guest.boxes.close()


def _lodge(ticket: Ticket, packed: bytes) -> ProcessPool | Unpacked:
    if ticket.lodging == Lodging.IN_PLACE:
        return Unpacked(packed)
    return ProcessPool(packed, ticket.timeout, reuses=ticket.lodging == Lodging.LASTING_CHILDREN)
