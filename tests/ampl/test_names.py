from pathlib import Path

import pytest

from sbfgs_cli.ampl.nl.reader import read_nl
from sbfgs_cli.core.errors import Refusal
from tests.support.algebra import defined, variables
from tests.support.nl import Nl

x, y = variables(2)
NL = Nl([defined(0)], [1, 2], constraints=[(0, x * y, 1)], definitions=[x**2])


def names_of(path):
    return read_nl(path)[0].names


def test_constraints_precede_objectives_and_definitions_follow_variables():
    names = names_of(NL.write(row="limit cost", col="x y area"))
    assert (names.constraints, names.objectives) == (["limit"], ["cost"])
    assert (names.variables, names.definitions) == (["x", "y"], ["area"])


@pytest.mark.parametrize("companions", [{}, {"row": "", "col": ""}], ids=["absent", "empty"])
def test_ampls_generic_names_stand_in(companions):
    names = names_of(NL.write(**companions))
    assert [names.variable(1), names.constraint(0), names.objective(0)] == [
        "_svar[2]",
        "_scon[1]",
        "_sobj[1]",
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", " \t\r\n\r\n"])
def test_names_as_editors_save_them(encoding, ending):
    Path("model.col").write_bytes(f"größe{ending}x['a b']{ending}\x1a".encode(encoding))
    assert names_of(NL.write()).variables == ["größe", "x['a b']"]


def test_upper_case_extensions():
    Path("MODEL.COL").write_text("a\nb")
    assert names_of(NL.write("MODEL.NL")).variables == ["a", "b"]


def test_the_names_of_another_model_are_refused():
    with pytest.raises(Refusal, match=r"model\.row: it has 3 names, but the model has 2"):
        names_of(NL.write(row="a b unknown_c"))


def test_an_empty_file_is_refused_where_the_header_promises_names():
    path = NL.write(row="")
    path.write_bytes(path.read_bytes().replace(b"0 0\n1 0 0 0 0", b"5 4\n1 0 0 0 0"))
    with pytest.raises(Refusal, match=r"model\.row: it has 0 names, but the model has 2"):
        names_of(path)
