"""The ten text lines that open every .nl file."""

import re
from dataclasses import dataclass

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.files import decode

_LINE = re.compile(rb"([^\r\n]*)(?:\r\n|\r|\n|\Z)")
_FIRST_LINE = re.compile(rb"[gbzh]\d?(\s+[-+.\de]+)*", re.IGNORECASE)
_AMPL_SOURCE = re.compile(
    rb"^[ \t]*(var|param|set|minimize|maximize|subject to|model)\s", re.MULTILINE
)
_BYTE_ORDERS = {0: "=", 1: "<", 2: ">"}  # by ASL's kinds of arithmetic
# What lines 2 to 10 count, and how many numbers each must have.
_COUNTS = (
    ("variables, constraints and objectives", 3),
    ("nonlinear constraints and objectives", 2),
    ("network constraints", 2),
    ("nonlinear variables", 2),
    ("network variables and functions", 2),
    ("integer variables", 2),
    ("nonzeros", 2),
    ("name lengths", 2),
    ("defined variables", 5),
)


@dataclass(frozen=True, eq=False)
class Header:
    """What the file claims. Nothing is allocated by a claim until the body bears it out."""

    dialect: str  # g is text; b, z and h are binary
    byte_order: str  # as `struct` spells it
    options: tuple[int, ...]  # echoed in the .sol
    vbtol: float | None
    wants_suffixes: bool
    has_names: tuple[bool, bool]  # whether its writer also wrote a .row and a .col file
    n_variables: int
    n_constraints: int
    n_objectives: int
    n_functions: int
    n_defined: int
    jacobian_nonzeros: int
    gradient_nonzeros: int
    size: int  # in bytes
    lines: int


def read_header(content: bytes, source: str) -> Header:
    """Also refuses the kinds of model that sbfgs does not solve."""
    lines: list[tuple[int, bytes]] = []
    position = number = 0
    while len(lines) < 10 and position < len(content):
        match = _LINE.match(content, position)
        assert match, "the pattern matches anywhere"
        position, number = match.end(), number + 1
        if text := match[1].partition(b"#")[0].strip():
            lines.append((number, text))
    if not lines or not _FIRST_LINE.fullmatch(lines[0][1]):
        raise Refusal(f"{source}: line 1: {_what_else(content)}")
    options, vbtol = _read_options(*lines[0], source)
    sizes, nonlinear, _, _, functions, integers, nonzeros, names, defined = _read_counts(
        lines, source
    )

    features = {
        "integer variables": sum(integers[:5]),
        "complementarity constraints": nonlinear[2] + nonlinear[3],
        "logical constraints": sizes[5],
    }
    if present := [f"{name} ({count})" for name, count in features.items() if count]:
        raise Refusal(f"{source}: sbfgs cannot solve a model with {' or '.join(present)}")
    dialect, arithmetic = lines[0][1][:1].decode().lower(), functions[2]
    if dialect != "g" and arithmetic not in _BYTE_ORDERS:
        raise Refusal(f"{source}: line {lines[5][0]}: the numbers are not in IEEE's format")
    return Header(
        dialect=dialect,
        byte_order=_BYTE_ORDERS.get(arithmetic, "="),
        options=options,
        vbtol=vbtol,
        wants_suffixes=bool(functions[3] & 1),
        has_names=(names[0] > 0, names[1] > 0),
        n_variables=sizes[0],
        n_constraints=sizes[1],
        n_objectives=sizes[2],
        n_functions=functions[1],
        n_defined=sum(defined[:5]),
        jacobian_nonzeros=nonzeros[0],
        gradient_nonzeros=nonzeros[1],
        size=position,
        lines=number,
    )


def _what_else(content: bytes) -> str:
    if not content.strip():
        return "the file is empty"
    if content.startswith(b"\x1f\x8b"):
        return "the file is compressed; unpack it with gunzip"
    if _AMPL_SOURCE.search(content, 0, 1 << 16):
        return (
            "this looks like AMPL source (.mod), not an .nl file; "
            "in AMPL, use `option solver sbfgs; solve;` or `write gmodel;`"
        )
    return "this is not an .nl file, which starts with a line such as 'g3 1 1 0'"


def _read_options(number: int, line: bytes, source: str) -> tuple[tuple[int, ...], float | None]:
    count, *words = line[1:].split() or [b"0"]
    try:
        options = tuple(int(words[index]) for index in range(int(count)))
        return options, float(words[len(options)]) if options[1:2] == (3,) else None
    except (IndexError, ValueError):
        raise Refusal(f"{source}: line {number}: the options do not match their count") from None


def _read_counts(lines: list[tuple[int, bytes]], source: str) -> list[list[int]]:
    """Lines 2 to 10, with zeros for the numbers that a writer may leave out."""
    if len(lines) < 10:
        raise Refusal(f"{source}: line {lines[-1][0]}: the file ends inside its ten-line header")
    counts = []
    for (number, line), (subject, least) in zip(lines[1:], _COUNTS, strict=True):
        words = line.split()
        if len(words) < least or not all(word.isdigit() and len(word) < 19 for word in words):
            raise Refusal(
                f"{source}: line {number}: expected {least} or more counts of {subject}, "
                f"found {decode(line[:60])!r}"
            )
        counts.append([int(word) for word in words] + [0] * 4)
    return counts
