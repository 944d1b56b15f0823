"""Whose calls a journal holds, and whether a solve may use them."""

from __future__ import annotations

import io
import pickle
import re
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from types import FunctionType
from typing import Any, NamedTuple

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import digest_of_file
from sbfgs_cli.simulation.box import Box
from sbfgs_cli.simulation.identity import STATED, Identity
from sbfgs_cli.simulation.journal.database import Database

# The first release recorded failures that were none of the box's doing.
_FORGET_PASSING_FAILURES = """DELETE FROM calls
    WHERE failure GLOB 'it took longer than call_timeout=*'
    OR failure GLOB 'its worker ended with signal [129],*'
    OR failure GLOB 'its worker ended with signal 15,*'"""


class Owner(NamedTuple):
    """The digests of a box's identity. One that cannot be taken is empty."""

    code: str
    data: str

    @staticmethod
    def of(identity: Identity) -> Owner:
        if not identity.code:
            return Owner("", "")
        return Owner(_digest(identity.code, *digests_of_files(identity)), _pickled(identity.data))


@dataclass(frozen=True, eq=False)
class Owners:
    """What a journal says of its boxes, beside what the boxes say of themselves."""

    boxes: Sequence[Box]
    identities: Sequence[Identity]
    current: Sequence[Owner]
    recorded: dict[int, Owner]
    first_record: object

    @staticmethod
    def read(database: Database, boxes: Sequence[Box]) -> Owners:
        identities = [box.identity() for box in boxes]
        current = [Owner.of(identity) for identity in identities]
        rows = database.run("SELECT box, code, data FROM owners")
        recorded = {box: Owner(code, data) for box, code, data in rows}
        if not recorded and _were_known_to_a_release(database, identities):
            recorded = dict(enumerate(current))
        first_record = database.run("SELECT * FROM calls ORDER BY rowid LIMIT 1")
        return Owners(boxes, identities, current, recorded, first_record)

    def is_certain(self, box: int) -> bool:
        """Whether the box is the recorded one. Raises `Refusal` if it is certainly another."""
        current, recorded = self.current[box], self.recorded.get(box)
        if self._token(box) in self.identities[box].code:
            return True
        if recorded and recorded.code and current.code and recorded.code != current.code:
            raise self.refusal(box, "has changed since")
        return current == recorded and all(current)

    def refusal(self, box: int, finding: str, may_vouch: bool = True) -> Refusal:
        vouching = f"; if no result can differ, set {STATED} = '{self._token(box)}' on it"
        return Refusal(
            "it was written for another library, or other code or data: "
            f"{self.boxes[box].name} {finding}; name a new file, or delete this one"
            + vouching
            * (may_vouch and self.identities[box].may_be_stated)
        )

    def record(self, database: Database) -> None:
        database.run(_FORGET_PASSING_FAILURES)
        stored = set(database.run("SELECT box, code, data FROM owners"))
        for box, owner in enumerate(self.current):
            if (box, *owner) not in stored:
                database.run("INSERT OR REPLACE INTO owners VALUES (?, ?, ?)", box, *owner)
            # What has changed may well be the cause of the failures.
            if (before := self.recorded.get(box)) and before.code and before != owner:
                database.run("DELETE FROM calls WHERE box = ? AND failure IS NOT NULL", box)

    def _token(self, box: int) -> str:
        """It vouches for one change, in one journal."""
        return _digest(self.recorded.get(box, ("",))[0], self.first_record)[:12]


def digests_of_files(identity: Identity) -> list[str]:
    return [digest_of_file(path) if path.is_file() else "" for path in identity.files]


def _were_known_to_a_release(database: Database, identities: Sequence[Identity]) -> bool:
    """Earlier releases kept one digest of all boxes, which holds for compiled functions."""
    digest = _digest(*(identity.code for identity in identities))
    rows = database.run("SELECT boxes FROM identities")
    return any(str(boxes).endswith(digest) for (boxes,) in rows)


def _digest(*parts: object) -> str:
    return sha256(repr(list(parts)).encode()).hexdigest()


def _pickled(data: object) -> str:
    """Equal data may give other pickles, but that costs only the run that shows them equal."""
    pickler = _DataPickler(file := io.BytesIO(), protocol=4)
    pickler.fast = True  # or it would tell which equal strings are one object
    try:
        pickler.dump(data)
    except Exception:
        return ""
    return sha256(file.getbuffer()).hexdigest()


class _DataPickler(pickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, re.Pattern):
            return list, ((thing.pattern, thing.flags),)
        if isinstance(thing, FunctionType):
            raise pickle.PicklingError("a function's name says nothing of its code")
        return NotImplemented
