import pytest

from sbfgs_cli.ampl.assignments import parse_assignments, parse_word
from sbfgs_cli.core.errors import Refusal


@pytest.mark.parametrize(
    ("text", "settings"),
    [
        ("", []),
        ("tol=1 max_iter = 2\n\tmemory 3", [("tol", "1"), ("max_iter", "2"), ("memory", "3")]),
        ("TOL =1 Method= bfgs", [("tol", "1"), ("method", "bfgs")]),
        (
            """report='it''s a.json' plot="b c.png" """,
            [("report", "it's a.json"), ("plot", "b c.png")],
        ),
        ("report=a=b.json", [("report", "a=b.json")]),
        ("version tol=?", [("version", ""), ("tol", "?")]),
        ("report= tol=1", [("report", ""), ("tol", "1")]),
        ("least_squares tol=1", [("least_squares", "1"), ("tol", "1")]),
        ("least_squares tol 1", [("least_squares", "1"), ("tol", "1")]),
    ],
)
def test_ampls_syntax(text, settings):
    assert parse_assignments(text) == settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tol", "tol needs a value: tol=X"),
        ("=1", "a keyword is missing before '=1'"),
        ("maxiter=1", "unknown keyword 'maxiter'; did you mean max_iter"),
        ("xyzzy=1", "`sbfgs -=` lists the keywords"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(Refusal, match=message):
        parse_assignments(text)


def test_a_word_may_hold_several_settings_or_a_path_with_bare_spaces():
    assert parse_word("tol=1 memory=2") == [("tol", "1"), ("memory", "2")]
    assert parse_word("report=my runs/a b.json") == [("report", "my runs/a b.json")]


def test_a_misspelling_after_a_number_is_not_taken_for_its_rest():
    with pytest.raises(Refusal, match="did you mean max_iter"):
        parse_word("tol=1 maxiter=2")
