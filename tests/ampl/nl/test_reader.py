"""Valid files, in every dialect."""

import codecs
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sbfgs_cli.algebra.evaluators.asl.writer import format_nl
from sbfgs_cli.algebra.model import Entity, Function
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.ampl.nl.reader import parse_nl, read_nl
from tests.support.algebra import call, node, random_rows, total, value, variables
from tests.support.nl import DIALECTS, Nl, valley
from tests.support.problems import values_at

x, y = variables(2)
INF = math.inf


def random_nl(seed):
    rng = np.random.default_rng(seed)
    rows, definitions = random_rows(rng, 3, 5, seed % 3)
    return Nl(
        objectives=rows[:2],
        start=rng.normal(size=3),
        constraints=[(-INF, rows[2], 1), (2, rows[3], 2), (-3, rows[4], 4)],
        definitions=definitions,
        bounds={0: (-1, INF), 2: (-2, 5)},
        linear={1: 2.5},
        maximise=(1,),
        marked={"objective": [1], "variable": [0, 2]},
    )


def assert_states(model, nl):
    rows = [*nl.objectives, *(body for _, body, _ in nl.constraints)]
    expected = [value(row, nl.start, nl.definitions) for row in rows]
    expected[0] += 2.5 * nl.start[1]
    assert_allclose(values_at(model.expressions, nl.start), expected, atol=1e-13)
    assert_array_equal(model.start, nl.start)
    assert_array_equal([model.lower, model.upper], [[-1, -INF, -2], [INF, INF, 5]])
    assert_array_equal([model.constraint_lower, model.constraint_upper], [[-INF, 2, -3], [1, 2, 4]])
    assert_array_equal(model.maximise, [False, True])
    assert_array_equal(model.marked[Entity.OBJECTIVE], [False, True])
    assert_array_equal(model.marked[Entity.VARIABLE], [True, False, True])


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_states_the_same_model(dialect):
    for nl in map(random_nl, range(6)):
        assert_states(parse_nl(nl.content(dialect), "model.nl"), nl)


def test_what_the_writer_writes_is_read_back():
    for nl in map(random_nl, range(12)):
        assert_states(parse_nl(format_nl(nl.model()).encode(), "again.nl"), nl)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20))
def test_any_double_is_read_exactly(numbers):
    assert Nl([0], numbers).model().start.tolist() == numbers


@given(
    st.lists(st.from_regex(r"[-+]?[0-9]{0,9}\.?[0-9]{1,9}(E-?[0-9])?", fullmatch=True), max_size=9)
)
def test_any_decimal_is_rounded_as_python_rounds_it(words):
    content = Nl([total([7] * len(words))], []).content()
    for word in words:
        content = content.replace(b"\nn7.0\n", f"\nn{word} \n".encode(), 1)
    model = parse_nl(content, "model.nl")
    assert model.expressions.forest.datum[1:].tolist() == list(map(float, words))


@pytest.mark.parametrize("dialect", DIALECTS)
def test_a_string_may_hold_anything(dialect):
    strings = ["", "a # b", "two\nlines\nh3:", "größe", "F0 1 1 g"]
    nl = Nl([call(0, x, *strings)], [1], functions=["heat"])
    model = parse_nl(nl.content(dialect), "model.nl")
    assert model.strings == strings
    assert model.functions == [Function("heat", True, -1)]


def test_short_and_long_integer_constants():
    content = Nl([x * 7 + 8], [2]).content("b<")
    content = content.replace(b"n" + np.float64(7).tobytes(), b"s" + np.int16(-3).tobytes())
    content = content.replace(b"n" + np.float64(8).tobytes(), b"l" + np.int32(70_000).tobytes())
    assert values_at(parse_nl(content, "model.nl").expressions, [2]) == [69_994]


def test_segments_in_another_order_with_linear_definitions_and_duals():
    header = "g9 0 1 0 1 20100928 0 4 0 368\n 2 1 1\n 1 1\n 0 0\n 2 2\n 0 0\n 0 0\n 1 0\n 0 0\n"
    body = (
        "1 0 0 0 0|S7 1 other|0 0.5|b|3|3|d1|0 4|r|2 0|V2 2 0|0 2|1 -1|o2|v0|v1|"
        "O0 0|o5|v2|n2|C0|v2|K1|1|J0 1|1 10"
    )
    model = parse_nl((header + body.replace("|", "\n")).encode(), "model.nl")
    assert_array_equal(values_at(model.expressions, [3, 5]), [16**2, 16 + 50])


def test_a_sum_may_have_under_three_operands():
    model = Nl([total([]), total([x]), total([x, y])], [3, 4]).model()
    assert_array_equal(values_at(model.expressions, [3, 4]), [0, 3, 7])


def test_a_huge_bound_is_none():
    model = Nl([x], [0], bounds={0: (-1e20, 1e30)}).model()
    assert (model.lower[0], model.upper[0]) == (-INF, INF)


def test_a_file_longer_than_one_scanned_piece():
    start = np.random.default_rng(0).normal(size=20_000)
    assert_array_equal(Nl([node(Op.SIN, x)], start).model().start, start)


@pytest.mark.parametrize(
    "resave",
    [
        pytest.param(lambda text: text.replace("\n", "\r\n").encode(), id="crlf"),
        pytest.param(lambda text: text.replace("\n", "\r").encode(), id="cr"),
        pytest.param(lambda text: text.replace("\n", "\t# größe\n").encode("cp1252"), id="notes"),
        pytest.param(lambda text: text.replace("\n", "  \n\n").encode(), id="blank lines"),
        pytest.param(lambda text: text.replace(" ", "\t").encode(), id="tabs"),
        pytest.param(lambda text: text.rstrip().encode(), id="no last newline"),
        pytest.param(lambda text: text.encode() + b"\x1a", id="dos end mark"),
        pytest.param(lambda text: codecs.BOM_UTF8 + text.encode(), id="bom"),
        pytest.param(lambda text: text.encode("utf-16"), id="utf-16"),
        pytest.param(lambda text: text.encode("utf-16-be"), id="unmarked utf-16"),
    ],
)
def test_text_as_editors_save_it(resave):
    Path("model.nl").write_bytes(resave(valley(2).content().decode()))
    model, _ = read_nl(Path("model.nl"))
    assert_array_equal(values_at(model.expressions, [2, 3]), [10, 22])
    assert_array_equal(model.marked[Entity.OBJECTIVE], [False, True])
