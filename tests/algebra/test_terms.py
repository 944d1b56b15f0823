import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.algebra.subspaces import find_subspaces
from tests.support.algebra import defined, node, total, value, variables
from tests.support.nl import Nl
from tests.support.problems import values_at

x, y, z = variables(3)
X = [2.0, 3.0, 5.0]
a, b, c = x**2, node(Op.SIN, y), x * z


def terms_of(objective, *definitions):
    return analyse(Nl([objective], X, definitions=definitions).model(), [], None).terms


@pytest.mark.parametrize(
    ("objective", "definitions", "expected"),
    [
        (total([a, b, c]), [], [(1, a), (1, b), (1, c)]),
        (a - (b - c), [], [(1, a), (-1, b), (1, c)]),
        (-(3 * (a + b * 2) / 4), [], [(-0.75, a), (-1.5, b)]),
        (node(Op.SQRT, 16) * (a + b), [], [(4, a), (4, b)]),
        (a + 2 * x + 7, [], [(1, a)]),
        ((a + b) * z, [], [(1, (a + b) * z)]),
        (1 / (a + b), [], [(1, 1 / (a + b))]),
        (c - 2 * defined(1), [a + x, 3 * defined(0) + b], [(1, c), (-6, a), (-2, b)]),
        (defined(0) + 2 * defined(0), [a], [(3, a)]),
        (defined(0) ** 3, [a + b], [(1, (a + b) ** 3)]),
    ],
)
def test_terms_are_found_through_sums_factors_and_definitions(objective, definitions, expected):
    terms = terms_of(objective, *definitions)
    assert_allclose(terms.factor[terms.numbered], [factor for factor, _ in expected])
    assert_allclose(values_at(terms.apart, X), [value(term, X) for _, term in expected])


def test_definitions_that_each_use_the_last_twice_do_not_multiply_the_terms():
    terms = terms_of(defined(60), a, *(defined(i) + defined(i) for i in range(60)))
    assert terms.factor[terms.numbered].tolist() == [2.0**60]


@pytest.mark.parametrize(
    ("term", "size"),
    [
        ((x + 2 * y - z) ** 4, 1),
        ((x + y) * node(Op.EXP, 2 * x + 2 * y), 1),
        ((x + y) * (x - y), 2),
        ((x + y) * z, 2),
        (x * y * z, 3),
    ],
)
def test_variables_that_move_together_share_a_coordinate(term, size):
    spaces = find_subspaces(terms_of(term).apart)
    assert spaces.sizes.tolist() == [size]
    assert_allclose(np.bincount(spaces.coordinate, spaces.weight**2), 1)


@pytest.mark.parametrize(("last", "sizes"), [(3 * x + 6 * y, [1, 2]), (x - y, [2, 3]), (z, [2, 2])])
def test_coordinates_are_shared_through_definitions(last, sizes):
    definitions = [x + 2 * y, node(Op.SIN, defined(0)) * defined(0), defined(1) * last]
    spaces = find_subspaces(terms_of(defined(2) ** 2 + defined(2) * z, *definitions).apart)
    assert spaces.sizes.tolist() == sizes
