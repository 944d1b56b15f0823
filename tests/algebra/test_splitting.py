"""However a model is split, its rows and gradients stay, and only known Hessians are formed."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.algebra.evaluators.builtin.evaluator import NumpyEvaluator
from sbfgs_cli.algebra.operators import Op
from tests.support.algebra import node, random_rows, total, variables
from tests.support.nl import Nl
from tests.support.problems import job_of


def unsplit(nl):
    return NumpyEvaluator(nl.model().expressions).at(np.array(nl.start))


@pytest.mark.parametrize("seed", range(10))
def test_random_splits(evaluator, seed):
    rng = np.random.default_rng(seed)
    (k, u, c, d), definitions = random_rows(rng, 4, 4, seed % 3, branches=evaluator == "numpy")
    u, d = node(Op.SIN, u) - 2 * node(Op.COS, d), 3 * node(Op.ATAN, d)
    nl = Nl(
        objectives=[k, u],
        start=rng.normal(size=4),
        constraints=[(0, c, 1), (-math.inf, d, 1)],
        definitions=definitions,
        linear={2: 1.5},
        maximise=(1,),
        marked={"objective": [1], "constraint": [1]},
    )
    whole, weights = unsplit(nl), np.array([1.0, 0.5, -2.0])
    combine = np.array([[1, -1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    point = job_of(nl.model(), evaluator=evaluator).problem.at(nl.start)
    adjoints = point.adjoints(weights)
    assert_allclose([point.objective, *point.constraints], combine @ whole.values, atol=1e-12)
    assert_allclose(point.jacobian().to_dense(), combine @ whole.jacobian().to_dense(), atol=1e-12)
    assert_allclose(adjoints.gradient, whole.gradient(weights @ combine), atol=1e-12)
    known = whole.hessian(np.array([1.0, 0, 0.5, 0]))
    assert_allclose(point.hessian(adjoints).to_dense(), known.to_dense(), atol=1e-12)


def test_wide_terms_share_an_element_and_keep_their_gradient():
    x = variables(120)
    wide = [node(Op.SQRT, 1 + total(v**power for v in x)) for power in (2, 4)]
    nl = Nl([2 * wide[0] - wide[1] + x[0] ** 4], np.linspace(-1, 1, 120), marked={"objective": [0]})
    problem = job_of(nl.model()).problem
    gradient = problem.at(nl.start).adjoints(np.ones(1)).gradient
    assert_allclose(gradient, unsplit(nl).gradient(np.ones(1)))
    assert sorted(problem.stages[0].sizes) == [1, 120]


def test_the_split_is_counted_over_the_objectives_in_use():
    x, y, z = variables(3)
    nl = Nl([x**2 + y**2 + y * z, x**4], [1, 1, 1], bounds={0: (0, 1)})
    split = job_of(nl.model(), "term 3-4 unknown").split
    assert (split.known_terms, split.unknown_terms, split.unknown_variables) == (2, 1, 2)
    assert (split.variables, split.bounded_variables, split.constraints) == (3, 1, 0)
