"""Whole solves with the paper's methods."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.algebra.evaluators.builtin.evaluator import NumpyEvaluator
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.options import METHODS
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.paper import choice, loop
from sbfgs_cli.methods.paper.hessians import StructuredM
from sbfgs_cli.methods.paper.secants import Secant
from tests.support.algebra import node, total, variables
from tests.support.nl import Nl, valley
from tests.support.problems import job_of, site_at, solved

PAPER = METHODS[1:]
SECANT = PAPER[1:]
x, y = variables(2)


@pytest.mark.parametrize("method", PAPER)
def test_the_valley(evaluator, method):
    result = solved(valley(), method=method, evaluator=evaluator)
    assert (result.status, result.setup.method) == (Status.SOLVED, method)
    assert result.setup.evaluator == evaluator
    assert_allclose(result.x, 1, atol=1e-6)
    assert result.unknown_evaluations == 1 + sum(line.trials for line in result.history) < 50


@pytest.mark.parametrize("method", ["bfgs", "sbfgs-m", "sbfgs-p"])
def test_limited_memory_at_a_size_that_is_factored_sparsely(method):
    result = solved(valley(300), method=method, memory=5)
    assert result.status == Status.SOLVED
    assert_allclose(result.x, 1, atol=1e-6)
    assert result.iterations < 100


@pytest.mark.parametrize("method", SECANT)
def test_the_tail_is_superlinear(method):
    v = variables(3)
    k = total((i + 1) * node(Op.COSH, v[i] - i) for i in range(3))
    u = node(Op.EXP, v[0] + v[1] / 2) + (v[1] - v[2]) ** 4 + v[2] ** 2
    result = solved(Nl([k, u], [1, -1, 0], marked={"objective": [1]}), method=method, tol=1e-13)
    norms = np.array([line.optimality for line in result.history])
    assert result.status == Status.SOLVED
    assert (norms[-3] / norms[-6]) ** (1 / 3) < 0.05 < (norms[4] / norms[1]) ** (1 / 3)
    assert all(line.step_length == 1 for line in result.history[-5:])


@pytest.mark.parametrize("method", METHODS)
def test_only_newton_differentiates_an_unknown_term_twice(method, monkeypatch):
    seen, evaluate = set(), NumpyEvaluator.at

    def watched(self, inputs):
        evaluation = evaluate(self, inputs)
        hessian = evaluation.hessian
        names = {group.kernel.name for layer in self.network.layers for group in layer.groups}
        evaluation.hessian = lambda weights: seen.update(names) or hessian(weights)
        return evaluation

    monkeypatch.setattr(NumpyEvaluator, "at", watched)
    nl = Nl([(x - y) ** 2 + node(Op.COSH, x - 1)], [3, 0])
    assert solved(nl, "term 2 unknown", method=method).status == Status.SOLVED
    assert ("cosh" in seen) == (method == "newton")
    assert "square" in seen or method == "bfgs"


def test_m_takes_a_second_endpoint_where_the_whole_step_has_no_curvature(monkeypatch):
    secants, update = [], StructuredM.update
    monkeypatch.setattr(StructuredM, "update", lambda m, s: secants.append(s) or update(m, s))
    nl = Nl([5 * node(Op.SQRT, 1 + x**2) - 2 * node(Op.SIN, x)], [5], linear={0: 4})
    assert solved(nl, "term 2 unknown", method="sbfgs-m").status == Status.SOLVED
    first = secants[0]
    from_the_start = Secant(
        site_at(job_of(nl.model(), "term 2 unknown").problem, nl.start), first.new
    )
    assert from_the_start.s @ from_the_start.y < 0 < first.s @ first.y


@pytest.mark.parametrize("method", METHODS)
def test_a_trial_outside_the_domain_only_shortens_the_step(evaluator, method):
    nl = Nl([-node(Op.LOG, x)], [0.5], linear={0: 100}, marked={"objective": [0]})
    result = solved(nl, method=method, evaluator=evaluator)
    assert result.status == Status.SOLVED
    assert_allclose(result.x, [0.01])


def test_the_step_limit_is_2_and_then_100(monkeypatch):
    limits, search = [], loop.search
    monkeypatch.setattr(loop, "search", lambda *given: limits.append(given[1]) or search(*given))
    result = solved(Nl([x**2 / 200], [1]), method="bfgs", max_iter=1)
    assert limits == [2, 100]
    assert 2 < result.history[1].step_length <= 100


@pytest.mark.parametrize("method", METHODS)
def test_maximising_mirrors_minimising(method):
    low = valley()
    high = replace(low, objectives=[7 - low.objectives[0], -low.objectives[1]], maximise=(0, 1))
    result = solved(high, method=method)
    assert result.status == Status.SOLVED
    assert_allclose(result.objective, 7)
    assert_allclose(result.x, solved(low, method=method).x, atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("method", PAPER)
def test_overflow_ends_a_solve_without_warnings(method):
    result = solved(Nl([1e300 * x**2 + y**4], [1e3, 1]), "term 2 unknown", method=method)
    assert result.objective <= result.history[0].objective


@pytest.mark.parametrize(
    ("fields", "keywords", "message"),
    [
        ({"bounds": {0: (0, math.inf)}}, {}, r"has bounds \(1\); use method=auto"),
        ({"constraints": [(0, x * y, 1)]}, {}, r"has constraints \(1\); use method=auto"),
        ({}, {"memory": 3}, "no limited-memory form"),
    ],
)
def test_what_the_methods_cannot_take_is_refused(fields, keywords, message):
    with pytest.raises(Refusal, match=message):
        solved(valley(**fields), method="sub-p", **keywords)


def test_dense_matrices_that_would_not_fit_are_refused(monkeypatch):
    monkeypatch.setattr(choice, "_physical_memory", lambda: 1000)
    with pytest.raises(Refusal, match="dense matrices of order 4; use memory=8"):
        solved(valley(), method="sbfgs-m")
