"""A damaged file is refused in one line with its place, or else is a model that evaluates."""

import gzip
import re
import tracemalloc

import pytest

from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.ampl.nl.reader import parse_nl
from sbfgs_cli.core.errors import Refusal
from tests.support.algebra import defined, node, total, variables
from tests.support.nl import Nl

x, y = variables(2)
SAMPLE = Nl(
    objectives=[total([x**2, node(Op.EXP, defined(0)), y * x])],
    start=[1, 2],
    constraints=[(0, node(Op.PIECEWISE, -1, 0.5, 2, y), 9)],
    definitions=[x - y],
    linear={0: 3},
    marked={"variable": [1]},
)
PLACED = re.compile(r"model\.nl: (line \d+|byte \d+|at its end): .+")


def refusal_of(content):
    with pytest.raises(Refusal) as refusal:
        parse_nl(content, "model.nl")
    return str(refusal.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "the file is empty"),
        (b" \n\n", "the file is empty"),
        (b"# a model\nvar x;\nminimize f: x^2;\n", "looks like AMPL source (.mod)"),
        (gzip.compress(SAMPLE.content(), mtime=0), "unpack it with gunzip"),
        (b"\x89PNG\r\n", "not an .nl file"),
        (b"good morning\n", "not an .nl file"),
        (b"g3 1 1\n", "the options do not match their count"),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_other_files_are_told_apart(content, cause):
    assert refusal_of(content).startswith("model.nl: line 1: ")
    assert cause in refusal_of(content)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 1 1 0 0|", "2 -1 1|", "line 2: expected 3 or more counts of variables"),
        ("2 1 1 0 0|", "3 1 1 0 0|", "line 40: segment b should have 3 lines of data, but has 2"),
        ("2 1 1 0 0|", "2 1 2 0 0|", "at its end: found 1 of the header's 2 objectives"),
        ("o44|", "o99|", "line 30: unknown operator code 99"),
        ("o44|v2|", "o44|v3|", "line 31: variable index 3 is invalid (0 to 2)"),
        ("o44|v2|", "o44|v0.5|", "line 31: variable index 0.5 is invalid"),
        ("o44|v2|", "o44|n1,5|", "line 31: the constant is not a number"),
        ("o44|v2|", "o44|n|", "line 31: the constant is missing"),
        ("o44|v2|", "o44|q2|", "line 31: 'q' starts no .nl record"),
        ("o44|v2|", "o44|h1:a|", "line 31: sbfgs supports a string only as the direct argument"),
        ("o44|v2|", "f0 1|v2|", "line 30: function index 0 is invalid (the header declares none)"),
        ("o54|3|", "o54|4|", "line 24: the expression lacks operands"),
        ("o54|3|", "o54|2|", "line 32: the expression was complete before this operand"),
        ("o1|v0|", "o1|v2|", "line 15: a defined variable is used before its definition"),
        ("n0.5|", "v0|", "line 21: a piecewise-linear term's slopes and breakpoints must be"),
        ("O0 0|", "O0 2|", "line 24: sense 2 is invalid (0 to 1)"),
        ("1 2.0|", "1 inf|", "line 37: the value is infinite"),
        ("|1 1|V2", "|2 1|V2", "line 12: variable index 2 is invalid (0 to 1)"),
        ("0 0.0 9.0|", "5 1 1|", "line 39: sbfgs cannot solve complementarity constraints"),
        ("0 3.0|", "0 3.0|O0 0|n1|", "line 45: a second O segment for the same objective"),
    ],
)
def test_the_place_and_the_cause_are_named(old, new, message):
    text = SAMPLE.content().decode().replace("\n", "|")
    assert text.count(old) == 1
    damaged = text.replace(old, new).replace("|", "\n").encode()
    assert refusal_of(damaged).startswith(f"model.nl: {message}")


@pytest.mark.parametrize(
    ("line", "counts", "feature"),
    [
        (2, "2 1 1 0 0 1", "logical constraints (1)"),
        (3, "1 1 1 0 0 0", "complementarity constraints (1)"),
        (7, "1 0 0 0 0", "integer variables (1)"),
        (7, "0 0 0 0 2", "integer variables (2)"),
    ],
)
def test_an_unsupported_feature_is_named(line, counts, feature):
    lines = SAMPLE.content().split(b"\n")
    lines[line - 1] = counts.encode()
    assert refusal_of(b"\n".join(lines)) == f"model.nl: sbfgs cannot solve a model with {feature}"


@pytest.mark.parametrize("dialect", ["g", "b<"])
def test_every_cut_is_refused(dialect):
    content = SAMPLE.content(dialect)
    # Without its last digits, the last number of a text file is still a number.
    for size in range(len(content.removesuffix(b"3.0\n"))):
        assert PLACED.fullmatch(refusal_of(content[:size])), size


@pytest.mark.parametrize("dialect", ["g", "b<", "h>"])
def test_nothing_is_allocated_by_a_claim(dialect):
    lines = SAMPLE.content(dialect).split(b"\n", 10)
    tracemalloc.start()
    try:
        for line, field in [(1, 0), (1, 1), (1, 2), (5, 1), (7, 0), (7, 1), (9, 0)]:
            for claim in (b"200000000", b"9" * 18):
                words = lines[line].split()
                words[field] = claim
                content = b"\n".join([*lines[:line], b" ".join(words), *lines[line + 1 :]])
                assert PLACED.fullmatch(refusal_of(content))
        assert tracemalloc.get_traced_memory()[1] < 5_000_000
    finally:
        tracemalloc.stop()


def test_breakpoints_out_of_order_are_refused():
    content = Nl([node(Op.PIECEWISE, 1, 0, 5, 2, -1, 1, 3, x)], [0]).content()
    assert refusal_of(content).endswith(
        "line 19: a piecewise-linear term's breakpoints must not decrease"
    )


def test_binary_numbers_of_another_kind_of_machine_are_refused():
    content = SAMPLE.content("b<").replace(b"\n0 0 1 1\n", b"\n0 0 4 1\n")
    assert refusal_of(content) == "model.nl: line 6: the numbers are not in IEEE's format"
