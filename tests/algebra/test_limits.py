"""At a limit a model is taken, past it refused; below it, memory grows no faster than the model."""

import tracemalloc
from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.algebra import lifting, nesting, terms
from sbfgs_cli.algebra.analysis import analyse
from sbfgs_cli.algebra.name_index import NameIndex
from sbfgs_cli.algebra.operators import Op
from sbfgs_cli.core.errors import Refusal
from tests.support.algebra import call, defined, node, total, variables
from tests.support.nl import Nl
from tests.support.problems import job_of, rules_of, solved

x, y = variables(2)


def nest(depth):
    return Nl([reduce(lambda inner, _: node(Op.SIN, inner), range(depth), x)], [1])


def aliases(depth):
    definitions = [x, *map(defined, range(depth - 2))]
    return Nl([node(Op.SIN, defined(depth - 2))], [1], definitions=definitions)


def fitted_recurrence(steps):
    """Each misfit depends on all the steps before it."""
    states = [x, *(node(Op.SIN, defined(i) + y) for i in range(steps - 1))]
    return Nl([total(defined(i) ** 2 for i in range(steps))], [1, 2], definitions=states)


def shared_sum(count):
    """Each constraint adds the same long sum."""
    rows = [(-np.inf, defined(0) - y, i) for i in range(count)]
    return Nl([y], [3, 0], rows, definitions=[total([(x - 1) ** 2] * count)])


@pytest.mark.parametrize("rules", ["", "objective 1 unknown"])
@pytest.mark.parametrize("model", [nest, aliases])
def test_the_limit_on_nesting(model, rules, monkeypatch):
    monkeypatch.setattr(nesting, "MAX_NESTING", 5)
    assert job_of(model(5).model(), rules).problem.at(np.zeros(1)).objective == 0
    for depth in (6, 50):
        with pytest.raises(Refusal, match="nested more than 5 deep"):
            job_of(model(depth).model(), rules)


def test_the_limit_on_conditions_around_a_call(monkeypatch):
    def lifted(depth):
        tree = reduce(lambda inner, i: node(Op.IF, x < i, inner, 0), range(depth), call(0, x))
        return lifting.lift_calls(Nl([tree], [1], functions=["f"]).model().expressions)

    monkeypatch.setattr(lifting, "_MAX_CONDITIONS", 3)
    assert lifted(3).is_guarded == [True]
    with pytest.raises(Refusal, match="called under more than 3 conditions"):
        lifted(4)


def peak_memory(nl, rules):
    model = nl.model()
    tracemalloc.start()
    try:
        job_of(model, rules).problem.at(model.start).jacobian()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("rules", ["", "variable 2 unknown"])
@pytest.mark.parametrize("model", [fitted_recurrence, shared_sum])
def test_memory_is_in_proportion_to_the_model(model, rules, monkeypatch):
    monkeypatch.setattr(terms, "_FREE_NODES", 0)
    peak_memory(model(3), rules)  # imports allocate too
    assert peak_memory(model(200), rules) < 6 * peak_memory(model(40), rules)


@pytest.mark.parametrize("rules", ["", "variable 1 unknown"])
def test_a_definition_that_is_added_too_often_is_one_term(rules, monkeypatch):
    monkeypatch.setattr(terms, "_FREE_NODES", 0)
    analysis = analyse(shared_sum(20).model(), rules_of(rules), None)
    assert analysis.marking.unknown_terms.tolist() == [bool(rules)] * 20
    assert analysis.notes == ["Defined variables are added so often that each counts as one term."]
    assert_allclose(solved(shared_sum(20), rules).x, [1, 0], atol=1e-5)


def test_a_selector_looks_only_at_the_names_that_have_its_pieces():
    class Counting(list):
        looks = 0

        def __getitem__(self, index):
            self.looks += 1
            return super().__getitem__(index)

    names = Counting(f"x[{i},{j}]" for i in range(30) for j in range(30))
    index = NameIndex(names, ["*[17,*"])
    assert index.matching("x[7,*]").tolist() == list(range(210, 240))
    assert index.matching("X[*,7]").tolist() == list(range(7, 900, 30))
    assert index.matching("*[17,*").tolist() == list(range(510, 540))
    assert names.looks == 90
