import ctypes
import ctypes.util
import math
from ctypes import c_char_p, c_double, c_int, c_long, c_size_t, c_void_p
from pathlib import Path

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sbfgs_cli.simulation.adapters.stdio import asl_services
from tests.support.algebra import variables
from tests.support.library import solve, texted

pytestmark = pytest.mark.skipif(not asl_services(), reason="C's own printf serves here")


def ours(name):
    """Without declared arguments, `ctypes` makes a variadic call."""
    function = ctypes.CDLL(None)._FuncPtr(ctypes.cast(asl_services()[name], c_void_p).value)
    function.restype = c_int
    return function


def printed(template, *values, sprintf=None):
    text = ctypes.create_string_buffer(8000)
    values = [c_double(value) if isinstance(value, float) else value for value in values]
    length = (sprintf or ours("sprintf"))(text, template.encode(), *values)
    assert length == len(text.value)
    return text.value.decode()


@pytest.fixture(scope="module")
def asl_sprintf():
    if not (name := ctypes.util.find_library("amplsolver")):
        pytest.skip("needs ASL as a shared library")
    return ctypes.CDLL(name, mode=1).Sprintf  # lazily, since it leaves symbols to a solver


@pytest.mark.parametrize(
    ("template", "values", "text"),
    [
        ("%.g %.0g %.*g", (26.5, 0.1, 0, 1 / 3), "26.5 0.1 0.3333333333333333"),
        ("%.g %.g %.g", (1e4, 1e5, 1.5e-5), "10000 1e+05 1.5e-05"),
        ("%g %f %e %g", (math.inf, -math.inf, math.nan, -0.0), "Infinity -Infinity NaN 0"),
        ("%s|%-4s|%.2s|%c|100%%", (None, b"a", b"abc", 65), "<NULL>|a   |ab|A|100%"),
        ("%d %ld %zu %#x", (-1, c_long(-(2**40)), c_size_t(7), 255), "-1 -1099511627776 7 0xff"),
        ("%d %.g " * 40, (1, 2.5) * 40, "1 2.5 " * 40),
    ],
    ids=range(6),
)
def test_formats(template, values, text):
    assert printed(template, *values) == text


@settings(max_examples=300)
@given(
    st.sampled_from(["", "-", "+", " ", "0", "+0"]),
    st.sampled_from(["", "3", "14"]),
    st.sampled_from(["", ".", ".0", ".1", ".4", ".17"]),
    st.one_of(
        st.tuples(st.sampled_from("eEfgG"), st.floats() | st.integers(0, 10**7).map(float)),
        st.tuples(st.sampled_from("diuoxX"), st.integers(-(2**31), 2**31 - 1)),
        st.tuples(st.just("s"), st.sampled_from([b"", b"north", None])),
    ),
)
def test_asl_prints_the_same(asl_sprintf, flags, width, precision, conversion):
    kind, value = conversion
    assume(kind != "o" or flags in ("", "-", "0"))  # C gives an octal number no sign
    template = f"<%{flags}{width}{precision}{kind}>"
    assert printed(template, value) == printed(template, value, sprintf=asl_sprintf)


@given(st.floats(allow_nan=False), st.sampled_from(["%a", "%.3A", "%#.g", "%#g"]))
def test_asl_prints_the_rarer_forms_the_same(asl_sprintf, x, template):
    assert printed(template, x) == printed(template, x, sprintf=asl_sprintf)


def test_snprintf_stops_at_its_limit_and_tells_what_it_needed():
    text = ctypes.create_string_buffer(b"........")
    assert ours("snprintf")(text, c_size_t(4), c_char_p(b"%.g"), c_double(26.125)) == 6
    assert text.raw == b"26.\0....\0"


def test_an_argument_passes_through_text_unchanged():
    [x] = variables(1)
    assert solve(texted(x), [26.5], "max_iter=0")["objective"] == 12.25
    assert Path("texted.log").read_text() == "1 2 3 4 5 6 " + "26.5 " * 9
