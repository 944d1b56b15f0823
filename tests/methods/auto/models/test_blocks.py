"""Block-diagonal arithmetic, against dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.linalg.sparse import Sparse
from sbfgs_cli.methods.auto.models.blocks import Layout

# Scalars, small blocks, and blocks that are large enough for BLAS.
EACH_SHAPE = pytest.mark.parametrize("sizes", [[1, 1], [2, 0, 3], [70, 70, 0, 71]])


def layout_of(sizes):
    return Layout(np.array(sizes), np.ones(len(sizes), bool))


def dense(layout, entries):
    return Sparse(layout.pattern, entries).to_dense()


@EACH_SHAPE
def test_outer_products_fill_each_elements_own_block(sizes):
    layout = layout_of(sizes)
    a, b, c, d = np.random.default_rng(0).normal(size=(4, sum(sizes)))
    expected = (np.outer(a, c) + np.outer(b, d)) * np.equal.outer(layout.owner, layout.owner)
    assert_allclose(dense(layout, layout.outers([a, b], [c, d])), expected)


@EACH_SHAPE
def test_products_and_scaled_sums(sizes):
    layout, rng = layout_of(sizes), np.random.default_rng(0)
    total, entries = rng.normal(size=(2, layout.pattern.size))
    s, factors = rng.normal(size=sum(sizes)), rng.normal(size=len(sizes))
    assert_allclose(layout.dot(entries, s), dense(layout, entries) @ s)

    expected = dense(layout, total) + factors[layout.owner, None] * dense(layout, entries)
    layout.add_scaled(total, factors, entries)
    assert_allclose(dense(layout, total), expected)
