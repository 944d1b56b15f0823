from dataclasses import replace

import numpy as np
import pytest

from sbfgs_cli.ampl.nl.header import read_header
from sbfgs_cli.ampl.sol import format_sol
from tests.support.nl import valley
from tests.support.problems import solved


@pytest.fixture
def result():
    solution = {"x": [0.1, 1 / 3], "duals": [-2.0], "lower_duals": [0, 4.0], "upper_duals": [0, 0]}
    arrays = {name: np.array(values, float) for name, values in solution.items()}
    return replace(solved(valley(2), method="bfgs", max_iter=0), **arrays)


def sol(result, first_line=b"g3 1 1 0", message="done", **header):
    content = valley(2).content().replace(b"g3 1 1 0", first_line)
    text = format_sol(replace(read_header(content, ""), **header), result, message, 1)
    return text.replace("\n", "|")


def test_layout(result):
    assert sol(result) == (
        "done||Options|3|1|1|0|1|1|2|2|-2.0|0.1|0.3333333333333333|objno 1 400|"
        "suffix 4 2 13 0 0|ipopt_zL_out|0 0.0|1 4.0|suffix 4 2 13 0 0|ipopt_zU_out|0 0.0|1 0.0|"
        "suffix 4 2 3 0 0|rc|0 0.0|1 4.0|"
    )


def test_it_ends_with_the_point_unless_the_client_wants_suffixes(result):
    assert sol(result, wants_suffixes=False).endswith("|-2.0|0.1|0.3333333333333333|")


def test_the_headers_options_are_echoed_with_vbtol(result):
    assert sol(result, b"g3 1 3 0 1e-05").startswith("done||Options|5|1|3|0|1|1|2|2|1e-05|-2.0|")
    assert sol(result, b"g").startswith("done||-2.0|")


def test_an_unknown_multiplier_is_left_out(result):
    text = sol(replace(result, lower_duals=np.array([np.nan, 4])))
    assert "suffix 4 1 13 0 0|ipopt_zL_out|1 4.0|" in text
    assert text.endswith("suffix 4 1 3 0 0|rc|1 4.0|")


def test_unknown_duals_are_left_out_for_ampls_reader_even_without_suffixes(result):
    text = sol(replace(result, duals=np.array([np.nan])), wants_suffixes=False)
    assert text.endswith("|1|0|2|2|0.1|0.3333333333333333|")


def test_no_message_or_value_can_derail_a_reader(result):
    text = sol(replace(result, duals=np.array([np.nan])), message="a\n\nOptions\nb")
    assert text.startswith("a Options b||Options|3|1|1|0|1|0|2|2|0.1|")
