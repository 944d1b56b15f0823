"""The rules of docs/reference.md. A verdict has a letter for each term: k known, u unknown."""

from dataclasses import replace

import pytest

from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.model import Names
from sbfgs_cli.core.errors import Refusal
from tests.support.algebra import call, defined, variables
from tests.support.nl import Nl
from tests.support.problems import rules_of

x, y, z = variables(3)
NAMES = {
    "variables": "x[1] x[2] z",
    "objectives": "cost[a] cost[b]",
    "constraints": "limit",
    "definitions": "inner outer",
}


def marking(rules="", marked=None, **names):
    """Terms 1 and 2 are in the first objective, 3 to 5 in the second, 6 in the constraint."""
    model = Nl(
        objectives=[x**2 + x * y + z, defined(1) + z**2],
        start=[1, 1, 1],
        constraints=[(0, call(0, z) * defined(0), 1)],
        definitions=[y**2, defined(0) + y**4],
        functions=["heat"],
        marked=marked or {},
    ).model()
    named = Names(**{kind: text.split() for kind, text in (NAMES | names).items()})
    return analyse(replace(model, names=named), rules_of(rules), None).marking


def verdict(*arguments, **names):
    return "".join("ku"[int(flag)] for flag in marking(*arguments, **names).unknown_terms)


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ("", "kkkkkk"),
        ("term 2 unknown", "kukkkk"),
        ("term 2-4 unknown", "kuuukk"),
        ("term * unknown", "uuuuuu"),
        ("objective 2 unknown", "kkuuuk"),
        ("objective cost[a] unknown", "uukkkk"),
        ("objective cost[*] unknown", "uuuuuk"),
        ("objective COST[B] unknown", "kkuuuk"),
        ("constraint l*t unknown", "kkkkku"),
        ("variable x[2] unknown", "kuuuku"),
        ("variable z unknown", "kkkkuu"),
        ("term outer unknown", "kkuukk"),
        ("term inner unknown", "kkukku"),
    ],
)
def test_each_kind_of_rule(rules, expected):
    assert verdict(rules) == expected


@pytest.mark.parametrize(
    ("marked", "expected"),
    [
        ({"objective": [0]}, "uukkkk"),
        ({"constraint": [0]}, "kkkkku"),
        ({"variable": [2]}, "kkkkuu"),
    ],
)
def test_the_suffix(marked, expected):
    assert verdict("", marked) == expected


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ({"objectives": "unknown_a known_b"}, "uukkkk"),
        ({"objectives": "plant[1].Unknown_cost[2] b"}, "uukkkk"),
        ({"objectives": "not_unknown_a b[unknown_]"}, "kkkkkk"),
        ({"objectives": "unknown_plant.cost b"}, "kkkkkk"),
        ({"constraints": "unknown_limit"}, "kkkkku"),
        ({"variables": "unknown_x y z"}, "uukkkk"),
        ({"definitions": "known_inner unknown_outer"}, "kkkukk"),
    ],
)
def test_names(names, expected):
    assert verdict(**names) == expected


@pytest.mark.parametrize(
    ("rules", "marked", "names", "expected"),
    [
        pytest.param("term 1 known\nterm 1-2 unknown", {}, {}, "kukkkk", id="earlier line"),
        pytest.param("objective 1 unknown\nterm 1 known", {}, {}, "kukkkk", id="term over row"),
        pytest.param("variable 1 unknown\nterm 1 known", {}, {}, "kukkkk", id="term over variable"),
        pytest.param(
            "objective 1 unknown\nvariable 2 known", {}, {}, "ukkkkk", id="variable over row"
        ),
        pytest.param(
            "term inner unknown\nvariable 2 known", {}, {}, "kkkkkk", id="variable over definition"
        ),
        pytest.param(
            "term outer unknown\nterm inner known", {}, {}, "kkkukk", id="inner over outer"
        ),
        pytest.param("objective 1 known", {"objective": [0]}, {}, "kkkkkk", id="file over suffix"),
        pytest.param(
            "objective 1 known",
            {"variable": [1]},
            {},
            "kkuuku",
            id="file's row over suffix's variable",
        ),
        pytest.param(
            "", {"objective": [0]}, {"objectives": "known_a b"}, "uukkkk", id="suffix over name"
        ),
        pytest.param(
            "objective 2 known",
            {},
            {"definitions": "a unknown_b"},
            "kkuukk",
            id="definition over row",
        ),
    ],
)
def test_precedence(rules, marked, names, expected):
    assert verdict(rules, marked, **names) == expected


@pytest.mark.parametrize(
    ("rules", "is_unknown"),
    [("", True), ("constraint 1 known\nterm * known", True), ("function heat known", False)],
)
def test_a_function_is_unknown_unless_it_is_itself_marked(rules, is_unknown):
    assert marking(rules).unknown_functions.tolist() == [is_unknown]


@pytest.mark.parametrize(
    ("rule", "hint"),
    [
        ("term 7", "terms are numbered 1 to 6"),
        ("term 0", "terms are numbered 1 to 6"),
        ("term 3-2", "terms are numbered 1 to 6"),
        ("objective cost[c]", "did you mean cost["),
        ("objective cost", "did you mean cost[*]?"),
        ("variable q*", "--inspect lists the numbers and names"),
        ("constraint limit", "no .row or .col file"),
    ],
)
def test_a_rule_that_matches_nothing_is_refused(rule, hint):
    with pytest.raises(Refusal) as refusal:
        marking(f"\n{rule} unknown", constraints="")
    assert str(refusal.value).startswith(f"rules.suffix: line 2: '{rule}' matches nothing: ")
    assert hint in str(refusal.value)
