"""Printing that neither a user's text nor a closed pipe can upset."""

import os
import sys
from typing import TextIO


def printable(text: str) -> str:
    """The text on one line, with control characters spelt out."""
    return text if text.isprintable() else "".join(map(_spelt, text))


def say(line: str = "", stream: TextIO | None = None) -> None:
    """Print a line at once. A reader who has left is no reason to lose the solve."""
    # A user's logger may have nothing but `write`, and be false while it is empty.
    if (stream := sys.stdout if stream is None else stream) is None:  # closed before Python started
        return
    encoding = getattr(stream, "encoding", None)
    encoding = encoding if isinstance(encoding, str) and encoding else "utf-8"
    try:
        stream.write(printable(line).encode(encoding, "backslashreplace").decode(encoding) + "\n")
        if hasattr(stream, "flush"):
            stream.flush()
    except ValueError:  # it was closed
        pass
    except OSError:
        if any(stream is standard for standard in (sys.__stdout__, sys.__stderr__)):
            _silence(stream)


def is_terminal(stream: TextIO | None) -> bool:
    try:
        return stream is not None and stream.isatty()
    except (AttributeError, OSError, ValueError):
        return False


def _silence(stream: TextIO) -> None:
    """Python would try the unwritten text again at exit, and end with an error."""
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _spelt(character: str) -> str:
    return character if character.isprintable() else ascii(character)[1:-1]
