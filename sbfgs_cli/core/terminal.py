"""Printing that neither a user's text nor a closed pipe can upset."""

import os
import sys
from typing import TextIO


def printable(text: str) -> str:
    """The text on one line, with control characters spelt out."""
    return text if text.isprintable() else "".join(map(_spelt, text))


def say(line: str = "", stream: TextIO | None = None) -> None:
    """Print a line at once. A reader who has left is no reason to lose the solve."""
    if not (stream := stream or sys.stdout):  # closed before Python started
        return
    encoding = getattr(stream, "encoding", None) or "utf-8"
    try:
        stream.write(printable(line).encode(encoding, "backslashreplace").decode(encoding) + "\n")
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _spelt(character: str) -> str:
    return character if character.isprintable() else ascii(character)[1:-1]
