"""The syntax of Ipopt's options file: names and values in turn, on any number of lines."""

import re
from collections.abc import Iterator
from pathlib import Path

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import read_lines

# A `#` opens a comment, and a `"` a quotation, only at the start of a word.
_WORD = re.compile(r'(?P<remark>#.*)|"(?P<quoted>[^"]*)"(?P<tail>\S*)|(?P<bare>\S+)')
# Where a name is due, it may have an equals sign after it, as it does on the command line.
_NAME = re.compile(rf"(?P<named>[\w.]+)[ \t]*=|{_WORD.pattern}")


def read_option_file(path: Path) -> Iterator[tuple[str, str, str]]:
    """Each name, its value, and their place for a message."""
    words = _words(path)
    for name, place in words:
        if (value := next(words, None)) is None:
            raise Refusal(
                f"{place}: expected a name and a value, as in 'max_iter 100', not {name[:60]!r}"
            )
        yield name, value[0], place


def _words(path: Path) -> Iterator[tuple[str, str]]:
    text, line, counted = "\n".join(read_lines(path)), 1, 0
    end, is_name = 0, True
    while word := (_NAME if is_name else _WORD).search(text, end):
        end = word.end()
        line += text.count("\n", counted, word.start())
        counted = word.start()
        if word["remark"]:
            continue
        place = f"{path}, line {line}"
        if word["bare"] and word["bare"].startswith('"'):
            raise Refusal(f"{place}: a quotation is not closed")
        yield word.groupdict().get("named") or word["bare"] or word["quoted"] + word["tail"], place
        is_name = not is_name
