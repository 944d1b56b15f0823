"""Scanning a text body into records, an array operation for each piece of the file."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from sbfgs_cli.ampl.nl.header import Header
from sbfgs_cli.ampl.nl.records import DATA, Records
from sbfgs_cli.core.arrays import Floats, Ints, ranges, run_starts
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import decode

Bytes = NDArray[np.uint8]

_PIECE = 1 << 18  # small enough to stay in the processor's cache
_WORDED = re.compile(
    rb"\n[ \t]*+(?:h(\d{1,9}):|(?:F(?:[ \t]*+\S++){3}|S(?:[ \t]*+\S++){2})[ \t]++([^\s#]+))"
)
_EXACT_DIGITS = 15  # this many digits, over a power of ten, round correctly
_WIDEST_NUMBER = 32
_NEWLINE, _SPACE = ord("\n"), ord(" ")


def scan_text(content: bytes, header: Header, source: str) -> Records:
    body = bytearray(b"\n")
    body += memoryview(content)[header.size :]
    if b"\r" in body:
        body = body.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    body += b"\n"
    words = _take_words(body, header.lines, source)

    pieces = []
    start, line = 1, header.lines + 1
    while start < len(body):
        stop = body.index(b"\n", min(start + _PIECE, len(body) - 1)) + 1
        *piece, line = _scan_piece(np.frombuffer(body, np.uint8, stop - start, start), line)
        pieces.append(piece)
        start = stop
    key, lines, widths, fields = (np.concatenate(column) for column in zip(*pieces, strict=True))
    first = np.zeros(len(key) + 1, np.int32)
    np.cumsum(widths, out=first[1:])

    own = np.ones(len(first), bool)
    own[1:-1] = (key[1:] != DATA) | (key[:-1] != ord("o"))
    key, lines, first = key[own[:-1]], lines[own[:-1]], first[own]
    texts = dict(zip(np.searchsorted(lines, list(words)).tolist(), words.values(), strict=True))
    return Records(source, key, first, fields, texts, "line", lines)


def _take_words(body: bytearray, line: int, source: str) -> dict[int, str]:
    """Blank out the names and strings, and return them by line. A string may hold anything."""
    words: dict[int, str] = {}
    if not any(letter in body for letter in (b"h", b"F", b"S")):
        return words
    position = counted = 0
    while match := _WORDED.search(body, position):
        start, position = match.span(2) if match[2] else (match.end(), match.end() + int(match[1]))
        line += body.count(b"\n", counted, start)
        if position >= len(body):
            raise Refusal(f"{source}: line {line}: the file ends inside a string")
        word, counted = bytes(body[start:position]), start
        words[line] = decode(word)
        body[start:position] = re.sub(rb"[^\n]", b" ", word)
    return words


def _scan_piece(text: Bytes, first_line: int) -> tuple[Bytes, Ints, Ints, Floats, int]:
    """Whole lines' keys, line numbers, numbers of fields and fields; then the next line."""
    is_newline = text == _NEWLINE
    newlines = np.flatnonzero(is_newline)
    filled = text > _SPACE
    if len(comments := np.flatnonzero(text == ord("#"))):
        ends = newlines[np.searchsorted(newlines, comments)]
        opening = run_starts(ends)
        filled[ranges(comments[opening], (ends - comments)[opening])] = False
    edges = np.flatnonzero(np.diff(filled, prepend=False))
    starts, stops = edges[0::2].copy(), edges[1::2]
    lines = np.cumsum(is_newline, dtype=np.int32)[starts]

    heads = np.flatnonzero(run_starts(lines))
    key = text[starts[heads]]
    keyed = key > ord("9")
    starts[heads] += keyed
    lengths = stops - starts
    widths = (np.diff(heads, append=len(starts)) - (lengths[heads] == 0)).astype(np.int32)
    fields = _parse_numbers(text, starts[lengths > 0], lengths[lengths > 0])
    return key * keyed, lines[heads] + first_line, widths, fields, first_line + len(newlines)


def _parse_numbers(text: Bytes, starts: Ints, lengths: Ints) -> Floats:
    """Short decimals digit by digit, all at once; the rest by NumPy's slower conversion."""
    values = np.full(len(starts), np.nan)
    for length in np.flatnonzero(np.bincount(lengths[lengths <= _EXACT_DIGITS])):
        chosen = np.flatnonzero(lengths == length)
        values[chosen] = _parse_decimals(text, starts[chosen], int(length))
    if len(rest := np.flatnonzero(np.isnan(values))):
        values[rest] = _parse_any(text, starts[rest], lengths[rest])
    return values


def _parse_decimals(text: Bytes, starts: Ints, length: int) -> Floats:
    """Fields of one length. NaN for any that is not digits with perhaps a minus and a point."""
    digits = text[starts + np.arange(length)[:, None]] - np.uint8(ord("0"))
    is_digit = digits < 10
    if is_digit.all():
        return 10.0 ** np.arange(length - 1, -1, -1) @ digits
    is_point, negative = digits == np.uint8(254), digits[0] == np.uint8(253)
    value, scale = np.zeros(len(starts)), np.ones(len(starts))
    after_point = np.zeros(len(starts), bool)
    for digit, counts, point in zip(digits, is_digit, is_point, strict=True):
        value = np.where(counts, 10 * value + digit, value)
        scale *= np.where(after_point, 10.0, 1.0)
        after_point |= point
    n_digits = is_digit.sum(axis=0)
    valid = (n_digits > 0) & (n_digits + after_point + negative == length)
    return np.where(valid, np.where(negative, -value, value) / scale, np.nan)


def _parse_any(text: Bytes, starts: Ints, lengths: Ints) -> Floats:
    width = int(lengths.max())
    if width <= _WIDEST_NUMBER:
        columns = np.arange(width)
        padded = text.take(starts[:, None] + columns, mode="clip") * (columns < lengths[:, None])
        try:
            return padded.view(f"S{width}").ravel().astype(np.float64)
        except ValueError:
            pass
    words = (text[start : start + length] for start, length in zip(starts, lengths, strict=True))
    return np.array([_number_or_nan(word.tobytes()) for word in words])


def _number_or_nan(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan
