"""Tables as people save them are read rightly, or refused with the cause."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sbfgs_cli.simulation.tables import spreadsheets
from sbfgs_cli.simulation.tables.spreadsheets import read_columns

NUMBERS = [[1.5, 1234.5], [-2e-5, 7]]


def read(text, encoding="utf-8", names=("größe", "cost")):
    Path("runs.csv").write_bytes(text.encode(encoding))
    return read_columns(Path("runs.csv"), names)[0]


@pytest.mark.parametrize(
    "text",
    [
        "größe,cost\n1.5,1234.5\n-2e-05,7",
        "größe;cost\r\n1,5;1234,5\r\n-2,00E-05;7\r\n;\r\n\r\n",
        "größe\tcost\r1,5\t1.234,50\r−0,00002\t7\r",
        'größe,cost\n"1,5","1 234,5"\n"-2e-5",7\n',
        '"größe", "cost"\n1.5, "1,234.5"\n-2D-5, 7.\n',
        "sep=;\nA study of größe, by us;;\n\nno;COST;remark;Größe\n;€;;m\n"
        "1;1'234.5;a, b;1.5\n2;7;;-2e-5",
        "# größe   cost\n  1.5  1234.5\n -2e-5     7 \n",
        "größe [m];cost (EUR)\n1,5;1234,5\n-2e-5;7\n",
        "%id größe cost\n1 1.5 1234.5\n2 -2e-5 7\n",
        ',größe,cost,note\n0,1.5,1234.5,"two\nlines"\n,größe,cost,note\n1,-2e-5,7\nMean,1,2\nEnd\n\x1a',
        "| größe | cost |\n|---|---|\n| 1.5 | 1234.5 |\n| -2e-5 | 7 |\n",
    ],
)
def test_separators_marks_titles_and_further_columns(text):
    assert_array_equal(read(text), NUMBERS)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(encoding):
    assert_array_equal(read("größe;cost\n1,5;1234,5\n-2e-5;7\n", encoding), NUMBERS)


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "#DIV/0!", "-", "failed", "****"])
def test_a_run_without_a_result(cell):
    assert_array_equal(read(f"größe,cost\n1,{cell}\n"), [[1, np.nan]])


def test_a_number_that_could_be_read_either_way_follows_the_others():
    assert read("größe;cost\n1,234;2\n").tolist() == [[1.234, 2]]
    assert read("größe;cost\n1.234;0,5\n").tolist() == [[1234, 0.5]]
    assert read("größe;cost\n1.234;0.5\n").tolist() == [[1.234, 0.5]]


def test_case_counts_where_it_tells_columns_apart():
    assert read("t,T\n1,2\n", names=["T", "t"]).tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("größe,cost\n1,5,12,3\n", "line 2 has 4 cells, and its header 2; a decimal comma"),
        ("größe;cost\n1,5;2\n2.5;2\n", "mixes decimal points and commas: line 2 has '1,5'"),
        ("größe;cost\n1.234;2\n", "line 2 has '1.234' for größe, which may be a decimal or thou"),
        ("größe\tcost\n1,234\t2\n", "may be a decimal or thousands"),
        ("größe;cost\n\n1;01.05.2024\n", "line 3 has '01.05.2024' for cost, which is not a number"),
        ("größe,cost\n5%,1\n", "'5%' for größe, which is not a number"),
        (
            "title\ngröße,cots\n1,2\n",
            "line 2, the header, has no column 'cost'; did you mean 'cots'",
        ),
        ("größe,cost,cost\n1,2,3\n", "2 columns named 'cost'"),
        ("größe id cost\n1 2\n3 4 5\n", "line 2 has 2 cells"),
        ('größe,cost,note\n1,2,"big\n3,4,\n', "a quotation that ends on line 3 holds rows"),
        ("größe,cost\n1,2\ncost,größe\n3,4\n", "line 3 is a second header"),
        ("\n\n", "the table is empty"),
        ("PK\x03\x04", "save the sheet as CSV"),
        ("größe,cost\n" + "1,2\n" * 4, "more than 3 runs"),
    ],
)
def test_a_table_that_is_unclear(text, complaint, monkeypatch):
    monkeypatch.setattr(spreadsheets, "MOST_ROWS", 3)
    with pytest.raises(ValueError, match=r"^runs\.csv: ") as refusal:
        read(text)
    assert complaint in str(refusal.value)
