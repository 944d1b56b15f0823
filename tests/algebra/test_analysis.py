import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.folding import fold_constants
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.errors import Refusal
from tests.support.algebra import as_node, node, random_tree, value, variables
from tests.support.nl import Nl
from tests.support.problems import rules_of, values_at

[x] = variables(1)


@pytest.mark.parametrize(
    ("rules", "objno", "signs", "sense", "note"),
    [
        ("", None, [1, 0], 1, "Only objective 1 of 2"),
        ("", 2, [0, -1], -1, "Only objective 2 of 2"),
        ("", 0, [0, 0], 1, "There is no objective"),
        ("term 2 unknown", None, [1, 0], 1, "Only objective 1 of 2"),
        ("objective 1 known", None, [1, -1], 1, "all 2 objectives are summed"),
        ("objective 2 unknown", 2, [1, -1], 1, "objno=2 is ignored"),
    ],
)
def test_which_objectives_count(rules, objno, signs, sense, note):
    analysis = analyse(Nl([x**2, x**4], [1], maximise=(1,)).model(), rules_of(rules), objno)
    assert (analysis.signs.tolist(), analysis.sense) == (signs, sense)
    assert note in analysis.notes[0]


def test_an_objno_beyond_the_last_is_refused():
    with pytest.raises(Refusal, match="objno=2, but the model has 1 objective"):
        analyse(Nl([x], [1]).model(), [], 2)


def test_folding_keeps_values_and_shortens_trees():
    rng = np.random.default_rng(0)
    rows = [random_tree(rng, [x, as_node(0.5), as_node(-2)], 3) for _ in range(40)]
    expressions = Nl(rows, [0.3]).model().expressions
    folded = fold_constants(expressions)
    assert_allclose(values_at(folded, [0.3]), [value(row, [0.3]) for row in rows], atol=1e-14)
    assert len(folded.forest) < len(expressions.forest) / 1.3


def test_an_undefined_constant_is_left_to_its_branch():
    expressions = Nl([node(Op.IF, x < 0, node(Op.LOG, -1), x)], [2]).model().expressions
    assert values_at(fold_constants(expressions), [2]) == [2]
