"""The array walks, against recursion."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.algebra import differences, random_rows, value
from tests.support.nl import Nl
from tests.support.problems import values_at

X = np.array([0.3, -0.7, 1.1, 0.2, 0.9])


@pytest.mark.parametrize("seed", range(5))
def test_roots_parents_and_ends(seed):
    rows, _ = random_rows(np.random.default_rng(seed), 5, 6, 0)
    roots, parents, ends = [], [], {}

    def visit(tree, parent):
        place = len(parents)
        parents.append(place if parent is None else parent)
        for operand in tree.operands:
            visit(operand, place)
        ends[place] = len(parents)

    for row in rows:
        roots.append(len(parents))
        visit(row, None)
    forest = Nl(rows, X).model().expressions.forest
    assert_array_equal(forest.roots, roots)
    assert_array_equal(forest.parent, parents)
    assert_array_equal(forest.end, [ends[place] for place in range(len(parents))])


@pytest.mark.parametrize("seed", range(5))
def test_selected_and_compacted_rows_keep_their_values_and_pattern(seed):
    rows, definitions = random_rows(np.random.default_rng(seed), 5, 4, 4)
    chosen = Nl(rows, X, definitions=definitions).model().expressions.select(np.array([3, 1]))

    def oracle(x):
        return [value(rows[row], x, definitions) for row in (3, 1)]

    compacted, used = chosen.compacted()
    assert_allclose(values_at(compacted, X[used]), oracle(X))
    entries = set(zip(chosen.pattern.rows, chosen.pattern.indices, strict=True))
    assert set(map(tuple, np.argwhere(differences(oracle, X)))) <= entries
