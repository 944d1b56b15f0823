from pathlib import Path

import pytest

from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.ampl.nl.reader import read_nl
from sbfgs_cli.output import listing
from sbfgs_cli.output.formulas import format_formula
from tests.support.algebra import call, defined, node, total, variables
from tests.support.nl import Nl, valley

x, y = variables(2)


def test_inspect_lists_terms_and_rules_and_solves_nothing(sbfgs):
    nl = Nl(
        objectives=[x**2 - 3 * defined(0) + call(0, y)],
        start=[0, 0],
        constraints=[(0, x * y, 1)],
        definitions=[node(Op.EXP, y)],
        functions=["heat"],
        marked={"constraint": [0]},
    )
    path = nl.write(row="area cost", col="x y loss", suffix="term loss unknown")
    assert sbfgs("--inspect", path).stdout.splitlines() == [
        "model.nl: 2 variables (0 bounded), 1 objective, 1 constraint",
        "4 nonlinear terms: 1 known, 3 unknown",
        "",
        "objective 1  cost  (minimise)",
        "  term 1     known    x^2  [default]",
        "  term 2     unknown  -3*exp(y)  in loss  [model.suffix: line 1 (term loss)]",
        "  term 3     unknown  heat(y)  [a call: its function's mark applies]",
        "",
        "constraint 1  area",
        "  term 4     unknown  x*y  [the constraint's suffix unknown_hessian]",
        "",
        "function 1  unknown  heat  [default]",
        "variable 1  x",
        "variable 2  y",
    ]
    assert not Path("model.sol").exists()


def test_a_long_listing_shows_runs_of_terms(sbfgs, monkeypatch):
    monkeypatch.setattr(listing, "_MAX_TERMS", 5)
    lines = sbfgs("--inspect", valley().write(suffix="term 6 known")).stdout.splitlines()
    spans = [line.split()[1] for line in lines if line.startswith("  term")]
    assert spans == ["1-3", "4-5", "6", "7-11"]


def test_a_name_cannot_send_controls_to_the_terminal(sbfgs):
    printed = sbfgs("--inspect", Nl([x**2], [0]).write(col="a\x1b[2Jb")).stdout
    assert "variable 1  a\\x1b[2Jb\n" in printed


@pytest.mark.parametrize(
    ("tree", "formula"),
    [
        (x - (y - 1), "x - (y - 1)"),
        (x / (2 * y), "x/(2*y)"),
        ((-x) ** (y + 1), "(-x)^(y + 1)"),
        ((-2) ** x, "(-2)^x"),
        (-(x**2), "-x^2"),
        ((-1 * x + -1 * y) ** 2, "(-x - y)^2"),
        (node(Op.IF, x < 0, y, 1), "if(x < 0, y, 1)"),
        (total([x] * 100), "x + " * 15 + "..."),
    ],
)
def test_formulas_have_the_brackets_that_they_need(tree, formula):
    model, _ = read_nl(Nl([tree], [0, 0]).write(col="x y"))
    assert format_formula(model, 0, 1.0) == formula
