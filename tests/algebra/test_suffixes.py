"""Suffixes of an .nl file become hints, a refusal, or a note."""

from math import inf, nan

import pytest
from numpy.testing import assert_array_equal

from tests.support.algebra import variables
from tests.support.command import report_of
from tests.support.nl import DIALECTS, Nl
from tests.support.problems import job_of

x, y = variables(2)
NAMES = {"row": "low high cost", "col": "x y"}


def nl(objectives=(x**2 + y**2,), **fields):
    return Nl(objectives, [1, 2], constraints=[(1, x * y, inf), (-inf, x + y, 9)], **fields)


def hints_of(nl, rules="", **keywords):
    return job_of(nl.model(), rules, **keywords).problem.hints


def test_a_plain_model_has_no_hints():
    assert set(vars(hints_of(nl())).values()) == {None}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_carries_suffixes(dialect, sbfgs):
    model = nl(suffixes={("variable", "scaling_factor"): {1: 0}})
    assert "variable y has scaling_factor 0" in sbfgs(model.write(dialect=dialect, **NAMES)).refusal


def test_a_scale_is_the_reciprocal_of_a_factors_size():
    factors = {"variable": {1: 4}, "constraint": {0: -0.5}, "objective": {0: 8}}
    hints = hints_of(nl(suffixes={(kind, "scaling_factor"): on for kind, on in factors.items()}))
    assert_array_equal(hints.variable_scales, [nan, 0.25])
    assert_array_equal(hints.row_scales, [0.125, 2, nan])


@pytest.mark.parametrize(
    ("rules", "objno", "scale"), [("", 1, 0.5), ("", 2, 4), ("objective 3 known", None, 4)]
)
def test_only_the_objectives_in_use_give_a_scale(rules, objno, scale):
    model = nl([x**2, y**2, x], suffixes={("objective", "scaling_factor"): {0: 2, 1: 0.25}})
    assert_array_equal(hints_of(model, rules, objno=objno).row_scales, [scale, nan, nan])


@pytest.mark.parametrize("sense", [1, -1])
def test_multipliers_get_the_signs_of_a_minimisation(sense):
    suffixes = {
        ("variable", "ipopt_zL_in"): {0: 3 * sense},
        ("variable", "ipopt_zU_in"): {1: -5 * sense},
    }
    hints = hints_of(nl(maximise=[0] * (sense < 0), duals={0: 2 * sense}, suffixes=suffixes))
    assert_array_equal(hints.duals, [2, 0])
    assert_array_equal(hints.bound_duals, [3, -5])


@pytest.mark.parametrize(
    ("kind", "name", "value", "message"),
    [
        ("variable", "scaling_factor", 0, "variable x has scaling_factor 0: a scaling factor must"),
        ("constraint", "scaling_factor", inf, "constraint low has scaling_factor inf: a scaling"),
        ("objective", "scaling_factor", nan, "objective cost has scaling_factor nan: a scaling"),
        ("variable", "ipopt_zU_in", -inf, "variable x has ipopt_zU_in -inf: a multiplier must"),
        ("variable", "sosno", 1, "variable x has sosno 1: sbfgs cannot solve SOS constraints"),
        ("variable", "sosno", -2, "variable x has sosno -2: sbfgs cannot solve SOS constraints"),
        ("variable", "sos", 3, "variable x has sos 3: sbfgs cannot solve SOS constraints"),
    ],
)
def test_a_refusal_names_the_owner(sbfgs, kind, name, value, message):
    path = nl(suffixes={(kind, name): {0: value}}).write(**NAMES)
    assert sbfgs(path).refusal.startswith(f"model.nl: {message}")


def test_a_bad_factor_is_no_obstacle_if_factors_are_not_used():
    path = nl(suffixes={("variable", "scaling_factor"): {0: 0}}).write()
    assert report_of(path, "nlp_scaling_method=none")["objective"] == pytest.approx(2)


def test_other_suffixes_are_named_in_a_note():
    suffixes = {("variable", "sosno"): {0: 0}, ("objective", "objweight"): {0: 2}}
    report = report_of(nl(suffixes=suffixes).write())
    assert "These suffixes are ignored: objweight." in report["notes"]
    assert report["objective"] == pytest.approx(2)
