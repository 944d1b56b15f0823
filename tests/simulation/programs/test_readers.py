"""What is read from a run, and what makes it a failure."""

import json
from pathlib import Path

import numpy as np
import pytest

from sbfgs_cli import Program, minimize
from sbfgs_cli.simulation.programs.numbers import read_number
from tests.support.programs import program, script

SERIES = r"printf 't u\n0 0\n1, 1D1\r\n3;20\n' | tee out.txt"


def cause(body, outputs=r"y = (\S+)", **keywords):
    return program(body, outputs, **keywords).try_run(x=1).failure.cause


@pytest.mark.parametrize(
    ("text", "number"),
    [("0.1000D+04", 1e3), ("1.0000-100", 1e-100), ("-.5q1", -5), (" 7. ", 7), ("2.5+101", 2.5e101)],
)
def test_fortrans_numbers(text, number):
    assert read_number(text) == number


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("******", "overflowed"),
        ("-12.3456-23.4567", "the number alone"),
        ("5,", "the number alone"),
        ("1,5", "a comma may be a decimal mark"),
        ("1_000", "the number alone"),
        ("NaN", "not a number"),
        ("1e999", "not a number"),
    ],
)
def test_no_part_of_a_capture_is_taken_for_the_number(text, hint):
    with pytest.raises(ArithmeticError, match=hint) as failure:
        read_number(text)
    assert repr(text) in str(failure.value)


def test_the_last_match_holds_and_the_first_run_says_so():
    twice = program("echo y = 7; echo fuel_y = $(cat deck)")
    with pytest.warns(RuntimeWarning, match='matches 2 times.*"fuel_y = 3.0"') as caught:
        result = minimize(lambda v: v["y"], {"x": 3}, simulations=twice, max_evals=2, report="r")
    assert (len(caught), result.runs["y"][0]) == (1, 3)
    assert "matches 2 times" in json.loads(Path("r").read_text())["notes"][-1]


def test_a_file_a_function_and_columns():
    outputs = {
        "last": ("out.txt", r"(\d+)$"),
        "size": lambda folder: (folder / "deck").stat().st_size,
        "column": {"file": "out.txt", "column": 1, "rows": 3},
        "matches": {"pattern": r"^(\d)", "rows": 3},
        "series": {"file": "out.txt", "column": 1, "at": [0.5, 2, 3]},
        "pairs": {"pattern": r"^(\d)\W+(\S+)", "at": [0.5, 2]},
        "computed": {"fun": lambda _: [[0, 0], [4, 8]], "at": [1, 2]},
    }
    found = program(SERIES, outputs).try_run(x=1).outputs
    assert {name: np.array(own).tolist() for name, own in found.items()} == {
        "last": 20,
        "size": 4,
        "column": [0, 10, 20],
        "matches": [0, 1, 3],
        "series": [5, 15, 20],
        "pairs": [5, 15],
        "computed": [2, 4],
    }


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ({"column": 1, "at": [1, 4]}, "it runs from 0 to 3, but is wanted from 1 to 4"),
        ({"column": 1, "rows": 4}, "it has 3 numbers, not 4"),
        ({"column": 2}, "has no column 2"),
        (("absent.txt", "(.)"), "the run has not written absent.txt"),
        (lambda folder: np.loadtxt(folder / "absent.txt"), "absent.txt"),
        (lambda _: np.nan, "output y is nan"),
        (r"cost = (\S+)", "nothing in standard output matches"),
    ],
)
def test_an_output_that_is_missing_or_short_fails_the_run(output, words):
    assert words in cause(SERIES, {"y": output})


def test_a_column_whose_length_is_not_declared():
    with pytest.raises(ValueError, match="'rows': 3"):
        program("", {"y": lambda _: [1, 2, 3]}).try_run(x=1)


def test_statuses_a_pattern_and_a_residual_tell_a_failure():
    assert cause("echo y = 1; exit 2").startswith("exit status 2")
    assert not program("echo y = 1; kill -8 $$", exit_statuses=[-8]).try_run(x=1).failure
    stop = "echo y = 1; echo STOP no convergence >&2"
    assert cause(stop, fails_on="^STOP").startswith('it printed "STOP no convergence"')
    outputs = {"y": r"y = (\S+)", "rms": {"pattern": r"rms (\S+)", "below": 1e-4}}
    assert cause("echo y = 1 rms 0.1", outputs).startswith("rms is 0.1, not below 0.0001")
    assert [*program("echo y = 1 rms 1e-5", outputs)(1)] == [1]


@pytest.mark.parametrize("output", [("out", r"(\d)"), lambda at: float((at / "out").read_text())])
@pytest.mark.parametrize("way", ["among the files", "named by the command"])
def test_an_old_result_is_never_read(output, way):
    Path("out").write_text("5")
    files = ["out"] * (way == "among the files")
    lazy = Program([script(""), "{{ x }}", "out"], ["x"], {"y": output}, files=files)
    assert "has not written out" in lazy.try_run(x=1).failure.cause
    busy = Program([script("echo 5 > $2"), "{{ x }}", "out"], ["x"], {"y": output}, files=files)
    assert busy.try_run(x=1).outputs == {"y": 5}
    assert Path("out").read_text() == "5"


def test_a_log_that_is_long_and_not_utf_8():
    body = r"head -c 3000000 /dev/zero | tr '\0' '\351' | tee /dev/stderr; printf '\r\ny = 2\r\n'"
    assert program(body, r"^y = (\S+)$").try_run(x=1).outputs == {"y": 2}
    assert len(cause(f"{body}; exit 1")) < 300


@pytest.mark.parametrize("variable", ["LC_ALL", "LC_NUMERIC", "LANG"])
def test_numbers_are_printed_as_in_c_unless_the_user_says_otherwise(monkeypatch, variable):
    monkeypatch.setenv(variable, "de_DE.UTF-8")
    body = 'echo "[${LC_ALL:-$LC_NUMERIC}]" >&2; exit 1'
    assert "[C]" in cause(body)
    assert "[POSIX]" in cause(body, env={"LC_NUMERIC": "POSIX"})


@pytest.mark.parametrize(
    ("text", "column"),
    [
        (r"5.0\n6.0\nNaN", 0),
        (r"1.0 5.0\n2.0 6.0\n****** ******", 1),
        (r"1,5\n2,75", 0),
        ("1.0000-12.3456  3.0000  4.0000", 1),
        (r"1.0\t\t3.0\t4.0", 1),
    ],
)
def test_a_column_is_not_read_past_a_failure_or_a_shift(text, column):
    assert "is not a number" in cause(f"printf '{text}'", {"y": {"column": column}})


def test_a_function_that_meets_garbage_fails_the_run():
    assert "could not convert" in cause("", {"y": lambda _: float("****")})


def test_an_argument_never_lets_a_run_write_into_the_users_file():
    Path("out").write_text("5")
    read = {"y": lambda at: float((at / "out").read_text())}
    writer = Program([script("echo 6 > $2"), "{{ x }}", "./out"], ["x"], read)
    assert (writer.try_run(x=1).outputs, Path("out").read_text()) == ({"y": 6}, "5")
