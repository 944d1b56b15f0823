"""A program's input files: templates with markers such as {{ radius }}, or functions."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from unicodedata import normalize

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import decode, read_bytes
from sbfgs_cli.core.naming import suggestion
from sbfgs_cli.simulation.programs.numbers import spelt

_BRACES = re.compile(rb"\{\{([^{}\r\n]*)\}\}")
_HALF_BRACES = re.compile(rb"\{\{ *(\w+) *(?:\}(?!\})|\r?$)|(?<!\{)\{ *(\w+) *\}\}", re.M)
_MARKER = re.compile(r"([^\W\d][\w.\[\]]*)\s*(?::\s*(\d{1,3}))?")


class Marker(NamedTuple):
    name: str
    width: int | None


@dataclass(frozen=True)
class Template:
    """A file is read at each use, so that a later solve sees the user's edits."""

    source: Path | str | Callable[..., str | bytes]  # a file, the text itself, or a function
    inputs: Sequence[str]
    label: str  # for messages

    @staticmethod
    def of(given: Any, inputs: Sequence[str], label: str) -> Template:
        """Text is told from the name of a file by a line end or a marker."""
        if callable(given) or (isinstance(given, str) and ("\n" in given or "{{" in given)):
            return Template(given, inputs, label)
        if not isinstance(given, str | os.PathLike):
            raise Refusal(f"{label} should be a file, lines of text or a function: {given!r:.60}")
        return Template(Path(given).expanduser().absolute(), inputs, str(given))

    @property
    def markers(self) -> list[Marker]:
        """A function may use every input."""
        if callable(self.source):
            return [Marker(name, None) for name in self.inputs]
        return [piece for piece in self._pieces(self.source) if isinstance(piece, Marker)]

    def filled(self, values: Mapping[str, float]) -> bytes:
        if not callable(self.source):
            return b"".join(
                spelt(values[own.name], own.width).encode() if isinstance(own, Marker) else own
                for own in self._pieces(self.source)
            )
        if not isinstance(content := self.source(**values), str | bytes):
            raise TypeError(f"the function for {self.label} should return text: {content!r:.60}")
        return content.encode() if isinstance(content, str) else content

    def shown(self, name: str, content: bytes) -> list[str]:
        """The lines that hold the inputs, for the user to check."""
        if callable(self.source):
            return [f"{name}, {len(content)} bytes"]
        pairs = zip(content.splitlines(), self._content(self.source).splitlines(), strict=True)
        return [
            f"{name}, line {number}: {decode(line)[:100]}"
            for number, (line, before) in enumerate(pairs, 1)
            if line != before
        ]

    @staticmethod
    def _content(source: Path | str) -> bytes:
        return read_bytes(source) if isinstance(source, Path) else os.fsencode(source)

    def _pieces(self, source: Path | str) -> Iterator[bytes | Marker]:
        """All bytes but the markers' stay as they are, whatever the encoding and the line ends."""
        content, end = self._content(source), 0
        for half in _HALF_BRACES.finditer(content):
            if (name := decode(half[1] or half[2])) in self.inputs:
                line = len(content[: half.end()].splitlines())
                raise Refusal(f"{self.label}, line {line}: the marker of {name} lacks a brace")
        for braces in _BRACES.finditer(content):
            try:
                marker = self._marker(normalize("NFC", decode(braces[1])).strip())
            except Refusal as refusal:
                line = len(content[: braces.end()].splitlines())
                raise Refusal(f"{self.label}, line {line}: {refusal}") from None
            if marker:
                yield from (content[end : braces.start()], marker)
                end = braces.end()
        yield content[end:]

    def _marker(self, text: str) -> Marker | None:
        """None for braces that are the deck's own, as in {{1, 2}}."""
        name, colon, width = (part.strip() for part in text.partition(":"))
        if name in self.inputs and (not colon or re.fullmatch(r"[1-9]\d{0,2}", width, re.A)):
            return Marker(name, int(width) if colon else None)
        if used := set(re.findall(r"\w+", text)).intersection(self.inputs):
            name = min(used)
            raise Refusal(
                f"{{{{ {text} }}}} is no marker; write {{{{ {name} }}}}, or {{{{ {name}:10 }}}} "
                "for a field of 10 characters, or compute the file by a function"
            )
        if _MARKER.fullmatch(text):
            raise Refusal(f"{name!r} is not an input; {suggestion(name, self.inputs, 'inputs')}")
        return None
