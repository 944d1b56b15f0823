"""What travels to a worker and back: the boxes once, and then calls and their replies."""

from __future__ import annotations

import io
import pickle
import platform
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

import cloudpickle

from sbfgs_cli.core.errors import Mishap, Refusal
from sbfgs_cli.simulation.box import Call, Callee, Outcome, attempt
from sbfgs_cli.simulation.workers.script import ScriptPickler, as_script, place_of_script
from sbfgs_cli.simulation.workers.sources import Sources


class WorkerTraceback(Exception):
    """Where an exception arose, in another process."""


@dataclass(frozen=True)
class Raised:
    """An exception of the user's, on its way to them."""

    pickled: bytes
    trace: str

    @staticmethod
    def of(error: BaseException) -> Raised:
        trace = "".join(traceback.format_exception(error))
        if isinstance(error, Refusal):
            error = type(error)(f"{error} (in a worker on {platform.node()})")
        try:
            pickle.loads(pickled := cloudpickle.dumps(error))
        except Exception:
            pickled = pickle.dumps(RuntimeError(f"{type(error).__name__}: {error}"))
        return Raised(pickled, trace)

    def throw(self) -> NoReturn:
        raise pickle.loads(self.pickled) from WorkerTraceback(f"\n{self.trace}")


Reply = Outcome | Raised


def reply_to(boxes: Sequence[Callee], call: Call) -> Reply:
    try:
        return attempt(boxes, call)
    except Exception as error:
        return Raised.of(error)


def pack(boxes: Sequence[Callee]) -> bytes:
    """Pickles in a row, since the sources must be in force before the boxes are read."""
    pickle.dump((Sources(), place_of_script()), packed := io.BytesIO())
    pickler = ScriptPickler(packed)
    try:
        pickler.dump(list(boxes))
        pickler.dump(dict(pickler.names))
    except Exception as error:
        raise Refusal(
            f"the black boxes cannot be sent to workers: {error}; "
            "let each function open its files, locks and connections itself"
        ) from error
    return packed.getvalue()


class Unpacked:
    """The boxes, in the process that runs them."""

    def __init__(self, packed: bytes) -> None:
        self._boxes: Sequence[Callee] | Raised
        try:
            self._sources, self._place = pickle.load(stream := io.BytesIO(packed))
            unpickler = pickle.Unpickler(stream)
            with self._sources.in_force():
                self._boxes, self._names = unpickler.load(), unpickler.load()
        except Exception as error:
            refusal = Mishap(f"cannot load the black boxes: {type(error).__name__}: {error}")
            refusal.__cause__ = error
            self._boxes = Raised.of(refusal)

    def reply(self, call: Call) -> Reply:
        if isinstance(self._boxes, Raised):
            return self._boxes
        with self._sources.in_force(), as_script(self._names, self._place):
            return reply_to(self._boxes, call)

    def close(self) -> None:
        self._boxes, self._names = (), {}
