"""Scanning a binary body into records.

Records vary in length, so one pass must find where each starts: regular expressions do that for
whole expressions at a time. The fields are then decoded for all records of one layout at once.
"""

import re
import struct
from typing import NoReturn

import numpy as np

from sbfgs_cli.algebra.operators import COUNTED_CODES
from sbfgs_cli.ampl.nl.header import Header
from sbfgs_cli.ampl.nl.records import DATA, Records
from sbfgs_cli.core.arrays import Floats, Ints, offsets
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import decode

# A layout is in `struct`'s letters, with x for the key, c for the digit that gives a kind of
# bound, I for the dialect's integer and O for its operator code.
_SEGMENTS = dict.fromkeys("CLdxkK", "xI") | dict.fromkeys("OJG", "xII")
_SEGMENTS |= {"V": "xIII", "F": "xIII", "S": "xII", "r": "x", "b": "x", "h": "x"}
_NODES = {"n": "xd", "v": "xI", "o": "xO", "f": "xII", "s": "xh", "l": "xi"}
_BOUNDS = {"0": "cdd", "1": "cd", "2": "cd", "3": "c", "4": "cd", "5": "cII"}
_COUNTED_NODE = "xOI"
_LAYOUTS = sorted(
    {*_SEGMENTS.values(), *_NODES.values(), *_BOUNDS.values(), _COUNTED_NODE, "I", "II", "Id"}
)
_BY_KEY = 255  # in place of a layout's number: its first byte tells

_Patterns = tuple[re.Pattern[bytes], re.Pattern[bytes]]


def scan_binary(content: bytes, header: Header, source: str) -> Records:
    scanner = _Scanner(content, header, source)
    while scanner.position < len(content):
        scanner.scan_next()
    return scanner.records()


class _Scanner:
    def __init__(self, content: bytes, header: Header, source: str) -> None:
        self.content, self.header, self.source = content, header, source
        self.position = header.size
        self.lengths: list[int] = []
        self.layouts = bytearray()
        self.texts: dict[int, str] = {}

        integer, code = {"b": ("i", "i"), "z": ("i", "h"), "h": ("q", "h")}[header.dialect]
        self.structs = {
            layout: struct.Struct(
                header.byte_order + layout.replace("I", integer).replace("O", code)
            )
            for layout in _LAYOUTS
        }
        codes = (self.structs["xO"].pack(op)[1:].decode("latin-1") for op in COUNTED_CODES)
        counted = "|".join(map(re.escape, codes))
        self.nodes = self._patterns(
            {f"o(?={counted})": _COUNTED_NODE, f"o(?!{counted})": "xO"}
            | {key: layout for key, layout in _NODES.items() if key != "o"}
        )
        self.bounds = self._patterns(_BOUNDS)

    def scan_next(self) -> None:
        key = chr(self.content[self.position])
        if key in _NODES:
            if not self._scan_run(self.nodes):
                self._refuse("the file ends inside an expression")
        elif key in _SEGMENTS:
            self._scan_segment(key)
        else:
            self._refuse(f"{key!a} starts no record of an .nl file")

    def records(self) -> Records:
        lengths = np.array(self.lengths, np.int32)
        starts = offsets(lengths)[:-1] + self.header.size
        key = np.frombuffer(self.content, np.uint8)[starts]
        layouts = np.frombuffer(self.layouts, np.uint8).copy()
        in_run = layouts == _BY_KEY
        for letter, layout in (_NODES | _BOUNDS).items():
            layouts[in_run & (key == ord(letter))] = _LAYOUTS.index(layout)
        is_counted = in_run & (key == ord("o")) & (lengths == self.structs[_COUNTED_NODE].size)
        layouts[is_counted] = _LAYOUTS.index(_COUNTED_NODE)

        first = offsets(np.array([len(layout.lstrip("x")) for layout in _LAYOUTS])[layouts])
        fields = np.empty(first[-1])
        for number, layout in enumerate(_LAYOUTS):
            chosen = np.flatnonzero(layouts == number)
            keyed = layout.startswith("x")
            if not keyed:
                key[chosen] = DATA
            at = starts[chosen] + keyed
            for field, letter in enumerate(self.structs[layout].format[1 + keyed :]):
                fields[first[chosen] + field] = self._values(letter, at)
                at += struct.calcsize("=" + letter)
        return Records(self.source, key, first, fields, self.texts, "byte", starts)

    def _values(self, letter: str, at: Ints) -> Floats:
        if letter == "c":
            return np.frombuffer(self.content, np.uint8)[at].astype(np.float64) - ord("0")
        kind = np.dtype(self.header.byte_order + letter)
        count = len(self.content) - kind.itemsize + 1
        return np.ndarray(count, kind, self.content, strides=(1,))[at]

    def _scan_segment(self, key: str) -> None:
        start, layout = self.position, _SEGMENTS[key]
        self._scan_block(layout, 1)
        fields = self.structs[layout].unpack_from(self.content, start)
        if key in "FSh":
            self._scan_word()
        if key in "rb":
            self._scan_run(self.bounds)
        elif key in "kK":
            self._scan_block("I", fields[0])
        elif key in "dx":
            self._scan_block("Id", fields[0])
        elif key in "JGVS":
            self._scan_block("II" if key == "S" and not fields[0] & 4 else "Id", fields[1])

    def _scan_block(self, layout: str, count: int) -> None:
        size = self.structs[layout].size
        self._advance(size * count)
        self.lengths += [size] * count
        self.layouts += bytes([_LAYOUTS.index(layout)]) * count

    def _scan_word(self) -> None:
        start = self.position
        self._advance(4)
        self._advance(struct.unpack_from(self.header.byte_order + "i", self.content, start)[0])
        self.lengths[-1] += self.position - start
        self.texts[len(self.lengths) - 1] = decode(self.content[start + 4 : self.position])

    def _scan_run(self, patterns: _Patterns) -> int:
        """Scan as many records of these kinds as follow, and count them."""
        one, many = patterns
        run = many.match(self.content, self.position)
        assert run, "the pattern matches nothing at worst"
        found = one.findall(self.content, self.position, run.end())
        self.position = run.end()
        self.lengths += map(len, found)
        self.layouts += bytes([_BY_KEY]) * len(found)
        return len(found)

    def _patterns(self, layouts: dict[str, str]) -> _Patterns:
        """Patterns for one record that starts in one of these ways, and for a run of them."""
        kinds = (f"{start}.{{{self.structs[form].size - 1}}}" for start, form in layouts.items())
        one = "|".join(kinds).encode("latin-1")
        return re.compile(one, re.DOTALL), re.compile(b"(?:%s)*+" % one, re.DOTALL)

    def _advance(self, size: int) -> None:
        if not 0 <= size <= len(self.content) - self.position:
            self._refuse("the file is cut short, or a count is wrong")
        self.position += size

    def _refuse(self, cause: str) -> NoReturn:
        raise Refusal(f"{self.source}: byte {self.position}: {cause}")
