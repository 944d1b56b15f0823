"""AMPL's syntax for solver options: `name=value`, `name = value` or `name value`."""

import re
from collections.abc import Iterator

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.keywords import FILE, SWITCH
from sbfgs_cli.core.options import find_keyword, look_up

QUERY = "?"
VERSION = "version"

_NAME = re.compile(r"\s*([^\s=]+)(\s*=)?(\s*)")
_VALUE = re.compile(r"""'((?:[^']|'')*)'(?!\S)|"((?:[^"]|"")*)"(?!\S)|(\S*)""")


def parse_assignments(text: str) -> list[tuple[str, str]]:
    """The keywords and values in `$sbfgs_options`."""
    return list(_assignments(text))


def parse_word(word: str) -> list[tuple[str, str]]:
    """One word of the command line. Pyomo leaves the spaces of a path unquoted there."""
    try:
        return parse_assignments(word)
    except Refusal:
        name, equals, value = word.partition("=")
        keyword = look_up(name)
        if not (equals and keyword and keyword.kind is FILE):
            raise
        return [(keyword.name, value)]


def _assignments(text: str) -> Iterator[tuple[str, str]]:
    position, end = 0, len(text.rstrip())
    while position < end:
        if not (head := _NAME.match(text, position)):
            raise Refusal(f"a keyword is missing before {text[position:].strip()[:40]!r}")
        position = head.end()
        if head[1].lower() == VERSION:
            yield VERSION, ""
            continue
        keyword = find_keyword(head[1])
        value = _VALUE.match(text, position)
        assert value, "the pattern matches anywhere"
        name, equals, _ = value[0].partition("=")
        is_bare_switch = keyword.kind is SWITCH and not head[2]
        is_next_keyword = head[3] and (equals or is_bare_switch) and look_up(name)
        if value[0] and not is_next_keyword:
            position = value.end()
            yield keyword.name, _unquoted(value)
        elif head[2]:
            yield keyword.name, ""  # how Pyomo writes an empty value
        elif is_bare_switch:
            yield keyword.name, "1"
        else:
            raise Refusal(
                f"{keyword.name} needs a value: {keyword.name}={keyword.kind.placeholder}"
            )


def _unquoted(value: re.Match[str]) -> str:
    if value[3] is not None:
        return value[3]
    quote = value[0][0]
    return value[0][1:-1].replace(2 * quote, quote)
