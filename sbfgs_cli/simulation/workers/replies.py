"""What travels to a worker and back: the boxes once, and then calls and their replies."""

from __future__ import annotations

import pickle
import platform
import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

import cloudpickle

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.simulation.box import Call, Callee, Outcome, attempt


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
            error = Refusal(f"{error} (in a worker on {platform.node()})")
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
    try:
        return cloudpickle.dumps(list(boxes))
    except Exception as error:
        raise Refusal(
            f"the black boxes cannot be sent to workers: {error}; "
            "let each function open its files, locks and connections itself"
        ) from error


class Unpacked:
    """The boxes, in the process that runs them."""

    def __init__(self, packed: bytes) -> None:
        self._boxes: Sequence[Callee] | Raised
        try:
            self._boxes = pickle.loads(packed)
        except Exception as error:
            refusal = Refusal(f"cannot load the black boxes: {type(error).__name__}: {error}")
            refusal.__cause__ = error
            self._boxes = Raised.of(refusal)

    def reply(self, call: Call) -> Reply:
        return self._boxes if isinstance(self._boxes, Raised) else reply_to(self._boxes, call)

    def close(self) -> None:
        self._boxes = ()
