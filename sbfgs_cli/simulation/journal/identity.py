"""Whose calls a journal holds, and whether a solve may use them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from hashlib import sha256
from typing import NamedTuple

from sbfgs_cli.core.errors import OtherModel, Refusal
from sbfgs_cli.simulation.box import Digest, Identifiable
from sbfgs_cli.simulation.fingerprint import OVERRIDE, fingerprint
from sbfgs_cli.simulation.journal.database import Database
from sbfgs_cli.simulation.journal.digest import Digester

# Release 0.1.0 recorded failures that were none of the box's doing.
_FORGET_PASSING_FAILURES = """DELETE FROM calls
    WHERE failure GLOB 'it took longer than call_timeout=*'
    OR failure GLOB 'its worker ended with signal [129],*'
    OR failure GLOB 'its worker ended with signal 15,*'"""


class Owner(NamedTuple):
    """A row of the table `identities`. Release 0.1.0 left `functions` out."""

    functions: str  # as they were before any call
    model: str = ""  # empty, like the next, while the functions are being probed
    boxes: str = ""

    @staticmethod
    def of_row(model: object, boxes: object) -> Owner:
        functions, _, rest = str(boxes).rpartition(":")
        return Owner(functions, str(model), rest)

    @property
    def row(self) -> tuple[str, str]:
        return self.model, f"{self.functions}:{self.boxes}"


class Identity:
    """Functions may change their own data when called, and a resumed solve does not probe them.

    So those that a probe could change are digested at once. The model and the boxes follow when
    they are known, and only refer back to what was seen then.
    """

    def __init__(self, functions: Sequence[Identifiable] = ()) -> None:
        self._functions, self._digester = functions, Digester()
        self._model: Callable[[Digest], str] | None = None
        self._boxes: Sequence[Identifiable] = ()
        self._owner = Owner(_joined(functions, self._digester))
        self._is_admitted = False

    def complete(self, model: Callable[[Digest], str], boxes: Sequence[Identifiable]) -> None:
        self._model, self._boxes = model, boxes
        digest = self._digester
        self._owner = Owner(self._owner.functions, model(digest), _joined(boxes, digest))

    def admit(self, database: Database) -> bool:
        """Refuse another's journal. False if that cannot be told before the model is known."""
        known = _owners(database)
        current = [owner for owner in known if owner.functions]
        if known and not current:
            if self._model is None:
                return False
            first = Owner("", self._model(fingerprint), _joined(self._boxes, fingerprint))
            self._require(first, known)
            database.run(_FORGET_PASSING_FAILURES)
        elif current:
            solves = [owner for owner in current if owner.model]
            if self._model and solves:
                self._require(self._owner, solves)
            else:
                self._require(Owner(self._owner.functions), solves or current)
        self._is_admitted = True
        return True

    def record(self, database: Database) -> None:
        database.run("INSERT OR IGNORE INTO identities VALUES (?, ?)", *self._owner.row)

    def afresh(self) -> Identity:
        """That of the same functions, with their data as they are now."""
        identity = Identity(self._functions)
        if self._model:
            identity.complete(self._model, self._boxes)
        return identity

    def _require(self, owner: Owner, known: Sequence[Owner]) -> None:
        # It changes with each new owner, so that it vouches for one change only.
        token = sha256(repr(sorted(known)).encode()).hexdigest()[:12]
        if token in self._digester.stated:
            return
        vouch = f"set {OVERRIDE} = '{token}' on"
        alike = [other for other in known if other.functions == owner.functions]
        if owner.model and alike and all(other.model != owner.model for other in alike):
            raise OtherModel(
                "it was written for another model; name a new file, or delete this one"
            )
        if owner not in known and (owner.model or not alike):
            way_out = f"; if no result can differ, {vouch} a function" * self._digester.saw_code
            raise Refusal(
                "it was written for another library, or other code or data; "
                f"name a new file, or delete this one{way_out}"
            )
        if owner.functions and self._digester.opaque and not self._is_admitted:
            raise Refusal(
                f"a function uses a {self._digester.opaque[0]}, whose content sbfgs cannot see; "
                f"if that has not changed, {vouch} the function"
            )


def _owners(database: Database) -> list[Owner]:
    known = [Owner.of_row(*row) for row in database.run("SELECT model, boxes FROM identities")]
    if not known and database.run("SELECT 1 FROM calls UNION ALL SELECT 1 FROM probes LIMIT 1"):
        raise Refusal("it does not say whose calls it holds")
    return known


def _joined(parts: Sequence[Identifiable], digest: Digest) -> str:
    return sha256(repr([part.identity(digest) for part in parts]).encode()).hexdigest()
