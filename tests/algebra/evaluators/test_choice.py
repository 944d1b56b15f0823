import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sbfgs_cli.algebra.evaluators.asl.library import find_library, install_library
from sbfgs_cli.algebra.evaluators.choice import choose_evaluator
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.errors import Refusal
from tests.support.algebra import defined, node, variables
from tests.support.nl import Nl, valley
from tests.support.problems import solved

x, y = variables(2)


def choice(wanted, objective=x * y):
    return choose_evaluator(wanted, [Nl([objective], [1, 1]).model().expressions])


def test_without_the_library_numpy_evaluates():
    assert choice("auto").name == "numpy"
    with pytest.raises(Refusal, match="is not installed; run `sbfgs --install-asl`"):
        choice("asl")


def test_a_damaged_library_counts_as_none(monkeypatch):
    Path("lib").mkdir()
    Path("lib/libpynumero_ASL.so").write_text("not a library")
    monkeypatch.setenv("PYOMO_CONFIG_DIR", os.getcwd())
    assert choice("auto").name == "numpy"
    with pytest.raises(Refusal, match="cannot be loaded from"):
        choice("asl")


def test_with_a_pyomo_that_cannot_drive_the_library_numpy_evaluates(asl, monkeypatch):
    assert choice("asl").name == "asl"
    monkeypatch.setitem(sys.modules, "pyomo.contrib.pynumero.asl", None)
    assert choice("asl").name == "numpy"
    assert "no interface to ASL" in choice("asl").note


def test_a_build_without_a_compiler_says_what_to_install(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CXX", raising=False)
    with pytest.raises(Refusal, match=r"without a C\+\+ compiler.*install g\+\+ libamplsolver-dev"):
        install_library()


@pytest.mark.usefixtures("asl")
class TestWithTheLibrary:
    def test_the_keyword_decides(self):
        assert [choice(name).name for name in ("auto", "asl", "numpy")] == ["numpy", "asl", "numpy"]

    @pytest.mark.parametrize("fatal", [node(Op.ROUND, x, y), node(Op.LOGISTIC, x), x**1.5])
    def test_what_could_end_the_process_never_reaches_asl(self, fatal):
        chosen = choice("asl", fatal)
        assert chosen.name == "numpy"
        assert "ASL is unsafe with" in chosen.note

    def test_definitions_are_not_written_out_if_they_would_explode(self):
        definitions = [x * y, *(defined(i) * defined(i) for i in range(1100))]
        expressions = Nl([defined(1100)], [1, 1], definitions=definitions).model().expressions
        assert "used this often" in choose_evaluator("asl", [expressions]).note

    def test_pyomos_own_copy_comes_first_and_is_not_built_again(self, monkeypatch, tmp_path):
        (tmp_path / "lib").mkdir()
        copy = Path(shutil.copy(find_library(), tmp_path / "lib"))
        monkeypatch.setenv("PYOMO_CONFIG_DIR", str(tmp_path))
        assert find_library() == copy
        assert install_library().endswith(f"already installed: {copy}")

    def test_amplfunc_survives_and_a_temporary_folder_may_hold_an_equals_sign(self, monkeypatch):
        Path("a=b").mkdir()
        monkeypatch.setattr("tempfile.tempdir", os.path.abspath("a=b"))
        monkeypatch.setenv("AMPLFUNC", "absent.so")
        assert solved(valley(), method="sbfgs-p", evaluator="asl").status.code == 0
        assert os.environ["AMPLFUNC"] == "absent.so"

    def test_a_solve_leaves_the_processors_precision_alone(self):
        """ASL lowers the x87 unit's for good, which changes BLAS's norms and so later solves."""
        valley().write()
        script = (
            "import numpy as np; from sbfgs_cli.frontends.command import main;"
            "before = 1 / np.longdouble(3); main(); assert 1 / np.longdouble(3) == before"
        )
        subprocess.run([sys.executable, "-c", script, "model.nl", "evaluator=asl"], check=True)
