"""What a program is given: numbers, templates, arguments and files."""

import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbfgs_cli import Program, minimize
from sbfgs_cli.simulation.programs.numbers import spelt
from tests.support.programs import program, script

numbers = st.floats(-1e300, 1e300)


def deck_of(template, x=1.5):
    Path("deck.in").write_bytes(template)
    attempt = program("echo y = 1", templates={"deck": "deck.in"}).try_run(x=x)
    return (attempt.folder / "deck").read_bytes()


@given(numbers)
def test_a_number_keeps_every_digit_and_has_a_point(x):
    assert float(text := spelt(x)) == x
    assert "." in text


@given(numbers, st.integers(10, 25))
def test_a_field_is_filled_and_never_overflows(x, width):
    assert len(text := spelt(x, width)) == width
    assert "." in text
    assert float(text) == pytest.approx(x, rel=10.0 ** (9 - width))


@pytest.mark.parametrize(
    ("x", "width", "text"),
    [
        (1e-5, None, "1.0e-05"),
        (5.0, 6, "   5.0"),
        (1.2345678901234567e-05, 10, "1.23457e-5"),
        (-123.456789012, 10, "-123.45679"),
        (123456789.4, 10, "123456789."),
    ],
)
def test_numbers_as_fortran_needs_them(x, width, text):
    assert spelt(x, width) == text


def test_a_numpy_number_is_written_plainly():
    assert deck_of(b"{{x}}", np.float64(2)) == b"2.0"


def test_a_number_that_cannot_fit_fails_the_run():
    failure = program("echo y = 1", templates={"deck": "{{ x:4 }}\n"}).try_run(x=-1e-100).failure
    assert "does not fit a field of 4" in failure.cause


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_all_other_bytes_are_copied_and_nothing_is_evaluated(end):
    own = b"caf\xe9 {a} {{1, 2}, {3, 4}} {{ 1 + 1 }} $HOME %s \\n" + end
    assert deck_of(own + b"{{{x}}}{{ x : 5 }}" + end + own) == own + b"{1.5}  1.5" + end + own


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_template_in_another_unicode_encoding(encoding):
    assert deck_of("é = {{\xa0x }}\n".encode(encoding)) == "é = 1.5\n".encode()


@pytest.mark.parametrize(
    ("template", "complaint"),
    [
        (
            "{{ radius }}\r\n\r\n{{ hieght }}",
            "line 3: 'hieght' is not an input; did you mean 'height'",
        ),
        ("{{ Radius }} {{ height }}", "line 1: 'Radius' is not an input; did you mean 'radius'"),
        ("{{ radius:10.3f }} {{ height }}", "line 1: {{ radius:10.3f }} is no marker"),
        ("{{ 2 * radius }} {{ height }}", "compute the file by a function"),
        ("{{ radius }} {{ height }}\n{{ radius }\n", "line 2: the marker of radius lacks a brace"),
        ("{{ radius }} { height }", "no template of tank has the marker {{ height }}"),
    ],
)
def test_a_wrong_marker_is_refused_before_any_run(template, complaint):
    Path("tank.in").write_text(template)
    with pytest.raises(ValueError, match=r"tank\.in, line|no template") as refusal:
        Program(
            [script("", "tank")], ["radius", "height"], {"y": "(.)"}, templates={"a": "tank.in"}
        )
    assert complaint in str(refusal.value)


@pytest.mark.parametrize(
    ("command", "keywords", "complaint"),
    [
        (["./absent"], {}, "cannot run ./absent: there is no such file"),
        (["program"], {}, "write ./program for a file here"),
        (["./plain"], {}, "it is not executable"),
        ("./program < deck", {}, "no shell runs it"),
        (["./program"], {"templates": {"deck": "absent.in"}}, "absent.in: cannot read"),
        (["./program"], {"templates": {"../deck": "{{ x }}\n"}}, "within the run's folder"),
        (["./program"], {"files": ["absent"]}, "there is no absent"),
        (
            ["./program"],
            {"outputs": {"y": "y = .*"}},
            "output y: its pattern should have one group",
        ),
        (["./program"], {"outputs": {"y": "(y"}}, "output y: missing \\)"),
        (["./program"], {"outputs": {"y": {"patern": "(.)"}}}, "did you mean 'pattern'"),
        (["./program"], {"outputs": {"y": ("/tmp/out", "(.)")}}, "within the run's folder"),
        (["./program"], {"timeout": 0}, "timeout should be a positive number"),
    ],
)
def test_other_mistakes_are_too(command, keywords, complaint):
    script("")
    Path("plain").touch()
    keywords = {"outputs": {"y": "(.)"}, "stdin": "{{ x }}\n"} | keywords
    with pytest.raises(ValueError, match=complaint):
        Program(command, ["x"], **keywords)


def test_standard_input_a_function_and_an_argument():
    Path("keys.in").write_text("{{ a }}\n")
    three = Program(
        [script('read a; echo "$a $(cat in/b) ${1#-c=}"'), "-c={{ c }}"],
        ["a", "b", "c"],
        {"p": r"^(\S+)", "q": r" (\S+) ", "r": r"(\S+)$"},
        stdin="keys.in",
        templates={"in/b": lambda a, b, c: str(2 * b)},
    )
    assert [*three(1, 2, 3)] == [1, 4, 3]


def test_a_program_that_waits_for_keys_finds_none():
    assert program("read key; echo y = $?").try_run(x=1).outputs == {"y": 1}


def test_no_shell_reads_the_arguments():
    word = "$(touch hit); *"
    attempt = Program([script('echo "$1"'), word, "{{ x }}"], ["x"], {"y": "(0)"}).try_run(x=1)
    assert word in attempt.failure.cause
    assert not (attempt.folder / "hit").exists()


def test_files_are_copied_and_not_linked():
    Path("data").mkdir()
    for name in ("data/k", "mesh"):
        Path(name).write_text("2")
    writer = program(
        "echo y = $(cat data/k mesh); echo 0 | tee mesh > data/k", files=["data", "mesh"]
    )
    assert [writer.try_run(x=x).outputs for x in (1, 2)] == [{"y": 22}] * 2


def test_relative_paths_are_those_of_the_moment_when_it_is_declared(monkeypatch):
    Path("lib").mkdir()
    Path("lib/k").write_text("3")
    Path("model.py").write_text(
        "import sys; print(float(sys.argv[1]) * int(open(sys.argv[2]).read()))"
    )
    model = Program([sys.executable, "-S", "model.py", "{{ x }}", "lib/k"], ["x"], {"y": r"(\S+)"})
    monkeypatch.chdir("lib")
    assert model.try_run(x=2).outputs == {"y": 6}


def test_a_short_field_never_has_one_file_run_twice():
    log = Path("decks").absolute()
    body = f"cat deck >> {log}; awk '{{ print \"y = \" ($1 - 1.2345) ^ 2 + 1 }}' deck"
    coarse = program(body, templates={"deck": "{{ x:4 }}\n"})
    result = minimize(lambda v: v["y"], {"x": 3}, simulations=coarse)
    written = [float(line) for line in log.read_text().split()]
    assert result.runs["x"].tolist() == written
    assert len(set(written)) == len(written)
    assert result.x["x"] == pytest.approx(1.2345, abs=0.02)


def test_a_try_shows_what_was_written_and_read():
    noisy = program("echo y = 1; echo total y = $(cat deck)")
    shown = repr(noisy.try_run(x=2)).splitlines()
    assert shown[2:] == [
        "Wrote    deck, line 1: 2.0",
        'Read     y = 2.0, from "total y = 2.0", the last of 2 matches',
    ]
    with pytest.raises(ValueError, match="did you mean 'x'"):
        noisy.try_run(X=2)
