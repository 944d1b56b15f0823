"""The suffix file: one rule a line, `KIND SELECTOR known|unknown`."""

import re
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sbfgs_cli.core.arrays import Ints
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import read_lines

KINDS = ("objective", "constraint", "term", "variable", "function")

# A run of blanks is tried only from its start, or a long one would take quadratic time.
_RULE = re.compile(r"(\S+)\s+(\S.*?)(?<!\s)\s++(known|unknown)\s*(?:#.*)?", re.IGNORECASE)
_RANGE = re.compile(r"([0-9]{1,18})(?:\s*[-–]\s*([0-9]{1,18}))?")


class Rule(NamedTuple):
    kind: str
    selector: str
    is_unknown: bool
    place: str  # the file and the line

    @property
    def reason(self) -> str:
        return f"{self.place} ({self.kind} {self.selector})"

    def numbers(self, count: int) -> Ints | slice | None:
        """The indices, from 0, that it selects among so many. None if it selects by name."""
        spans = []
        for part in self.selector.split(","):
            if not (match := _RANGE.fullmatch(part.strip())):
                return None
            spans.append((int(match[1]), int(match[2] or match[1])))
        if not all(1 <= first <= last <= count for first, last in spans):
            there_are = f"are numbered 1 to {count}" if count else "do not occur in this model"
            raise self.unmatched(f"{self.kind}s {there_are}")
        slices = [slice(first - 1, last) for first, last in spans]
        return slices[0] if len(slices) == 1 else np.r_[*slices]

    def unmatched(self, hint: str) -> Refusal:
        return Refusal(f"{self.place}: '{self.kind} {self.selector}' matches nothing: {hint}")


def read_suffix_file(path: Path) -> list[Rule]:
    name = str(path)
    return [
        _parse_rule(line, f"{name}: line {number}")
        for number, line in enumerate(read_lines(path), start=1)
        if line and not line.startswith("#")
    ]


def _parse_rule(line: str, place: str) -> Rule:
    if not (match := _RULE.fullmatch(line)):
        raise Refusal(f"{place}: expected 'KIND SELECTOR known|unknown', found {line[:60]!r}")
    kind = match[1].lower()
    if kind not in KINDS:
        choices = get_close_matches(kind, KINDS, 1) or KINDS
        raise Refusal(f"{place}: {match[1][:30]!r} is no kind of rule; use {' or '.join(choices)}")
    return Rule(kind, match[2], match[3].lower() == "unknown", place)
