"""What can be told of a box without running it, so that a journal recognises it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

STATED = "journal_identity"


@dataclass(frozen=True, eq=False)
class Identity:
    """Other code is refused. Other data, or code that is not known, call for a run as evidence."""

    code: str = ""  # changes whenever the code does; empty if only a run can tell
    files: tuple[Path, ...] = ()  # whose content counts as code
    data: tuple[object, ...] = ()
    may_be_stated: bool = True  # false for a compiled function

    @staticmethod
    def stated_on(*things: object) -> Identity:
        """The first `journal_identity` of these, or of the objects whose methods they are."""
        owners = (*things, *(getattr(thing, "__self__", None) for thing in things))
        texts = (getattr(owner, STATED, None) for owner in owners)
        return Identity(next((str(text) for text in texts if text is not None), ""))

    def with_data(self, *data: object) -> Identity:
        return replace(self, data=(*self.data, *data))
