import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sbfgs_cli.algebra.name_index import NameIndex
from sbfgs_cli.algebra.suffix_file import Rule, read_suffix_file
from sbfgs_cli.core.errors import Refusal
from tests.support.problems import rules_of

TEXT = "# marks\n\nterm 3-9 unknown  # costly\nvariable größe['a #1'] known\n"


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(TEXT.encode(), id="plain"),
        pytest.param(TEXT.encode("utf-8-sig"), id="bom"),
        pytest.param(TEXT.replace("ö", "o\u0308").encode(), id="decomposed accents"),
        pytest.param(TEXT.encode()[:-1] + b" # \xb5", id="a stray byte in a comment"),
        pytest.param(TEXT.replace("\n", "\r\n").encode("utf-16"), id="utf-16 and crlf"),
        pytest.param(TEXT.replace("\n", "\r").encode("cp1252"), id="cp1252 and cr"),
        pytest.param(
            TEXT.replace("term ", " Term\t").replace("known", "KNOWN").encode(), id="case"
        ),
        pytest.param(TEXT.replace("term ", "term\xa0").rstrip().encode(), id="no-break space"),
    ],
)
def test_rules_as_editors_save_them(content):
    Path("a.suffix").write_bytes(content)
    assert read_suffix_file(Path("a.suffix")) == [
        Rule("term", "3-9", True, "a.suffix: line 3"),
        Rule("variable", "größe['a #1']", False, "a.suffix: line 4"),
    ]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("term 1", "expected 'KIND SELECTOR known|unknown', found 'term 1'"),
        ("term 1 unkown", "expected 'KIND SELECTOR known|unknown'"),
        ("objectiv 1 unknown", "'objectiv' is no kind of rule; use objective"),
    ],
)
def test_a_bad_line_is_named(line, cause):
    with pytest.raises(Refusal, match=re.escape(f"rules.suffix: line 2: {cause}")):
        rules_of(f"# first\n{line}")


@given(st.text("ab[*", min_size=1, max_size=5), st.lists(st.text("ab[", max_size=5), max_size=8))
def test_only_the_star_is_special_in_a_selector(selector, names):
    pattern = re.compile(".*".join(map(re.escape, selector.split("*"))))
    chosen = NameIndex(names, [selector]).matching(selector)
    assert chosen.tolist() == [i for i, name in enumerate(names) if pattern.fullmatch(name)]


@pytest.mark.parametrize(("selector", "indices"), [("2,3", [1, 2]), ("5 , 1-2,2", [4, 0, 1, 1])])
def test_a_list_of_numbers(selector, indices):
    assert Rule("term", selector, True, "").numbers(5).tolist() == indices
    with pytest.raises(Refusal, match="numbered 1 to 2"):
        Rule("term", selector, True, "").numbers(2)
