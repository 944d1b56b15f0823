import pickle

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo.contrib.solver.common.factory import SolverFactory

from sbfgs_cli import Simulation
from tests.support.tank import BEST, COST, FORMS, gradients, logged_tank, values


def model_of(tank, arguments=lambda m: (m.x[0], m.x[1])):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(0.1, 10), initialize={0: 2, 1: 1})
    y = tank(*arguments(m))
    m.cost = pyo.Objective(expr=y["cost"])
    m.size = pyo.Constraint(expr=y[1] >= 10)
    m.cap = pyo.Constraint(expr=y["cost"] * y["size"] <= 1000)
    return m


def solve(m, **options):
    results = pyo.SolverFactory("sbfgs").solve(m, options=options, logfile="log")
    pyo.assert_optimal_termination(results)
    return results.solver


def boxes():
    with open("log") as log:
        return int(log.read().split("unknown: ")[1].split()[0])


def at(m):
    return [m.x[0].value, m.x[1].value]


@pytest.mark.parametrize("form", FORMS)
def test_one_run_for_each_point_and_none_for_the_values_after(form):
    tank, points = logged_tank(form)
    m = model_of(tank)
    figures = solve(m)
    assert_allclose(at(m), BEST, rtol=1e-3)
    assert [pyo.value(y) for y in tank(m.x)] == pytest.approx(values(at(m)), rel=1e-9)
    assert m.cost() == pytest.approx(COST, rel=1e-6)
    assert len(points) == len(set(points)) == figures.calls
    assert boxes() == 1


def test_arguments_may_be_expressions():
    def arguments(m):
        m.half = pyo.Expression(expr=(m.x[0] + pyo.sin(m.x[1]) / 7) / 3 + m.x[0] * 0.1)
        return m.half, pyo.exp(m.x[1]) / 3 + m.half

    tank, points = logged_tank()
    m = model_of(tank, arguments)
    figures = solve(m)
    assert (m.half(), m.cost()) == pytest.approx((BEST[0], COST), rel=1e-5)
    assert (len(points), boxes()) == (figures.calls, 1)


def test_equal_applications_are_one_and_others_are_apart():
    tank, points = logged_tank()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), range(2), bounds=(0.1, 10), initialize=1)
    m.cost = pyo.Objective(expr=sum(tank(m.x[k, :])["cost"] for k in range(2)))
    m.size = pyo.Constraint(range(2), rule=lambda m, k: tank(m.x[k, :])["size"] >= 10 * 8**k)
    figures = solve(m)
    assert m.cost() == pytest.approx(5 * COST)
    assert (len(points), len(set(points)), boxes()) == (figures.calls, figures.calls, 2)


def test_a_simulation_and_a_callback_within_the_arguments():
    swap = Simulation(lambda z: (z[::-1], [[0, 1], [1, 0]]), True, 2)

    def arguments(m):
        m.same = pyo.ExternalFunction(lambda x: x, lambda args, fixed: [1])
        return swap(m.same(m.x[0]), m.x[1])

    m = model_of(logged_tank()[0], arguments)
    solve(m)
    assert_allclose(at(m), BEST[::-1], rtol=1e-4)
    assert boxes() == 3


@pytest.mark.parametrize("form", ["both", "values"])
def test_a_fixed_argument(form):
    m = model_of(logged_tank(form)[0])
    m.x[1].fix(4)
    solve(m)
    assert m.x[0].value == pytest.approx((2.5 / np.pi) ** 0.5, rel=1e-5)


def test_the_derivative_by_a_constant_may_be_anything():
    tank = Simulation(values, lambda z: gradients(z) * [1, np.nan], ["cost", "size"])
    m = model_of(tank, lambda m: (m.x[0], 4))
    solve(m)
    assert m.size() == pytest.approx(10)


def test_a_constant_application_runs_once_in_each_solve_and_sees_new_data():
    data, runs = [1.0], []
    shift = Simulation(lambda z: runs.append(z) or [z[0] + data[0], 0], outputs=2)
    m = pyo.ConcreteModel()
    m.x, m.p = pyo.Var(initialize=0), pyo.Param(initialize=1, mutable=True)
    m.cost = pyo.Objective(expr=(m.x - shift(m.p)[0] - shift(m.p)[1]) ** 2)
    for count, data[0] in enumerate([1.0, 5.0], 1):
        solve(m)
        assert (m.x.value, len(runs)) == (pytest.approx(1 + data[0]), count)


def test_it_does_not_run_on_a_branch_that_is_not_taken():
    def run(z):
        assert z[0] > 1
        return [(z[0] - 3) ** 2, z[0]], [2 * (z[0] - 3), 1]

    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=-4)
    y = Simulation(run, True, 2)(m.x)
    first, second = pyo.Expr_if(m.x >= 1.5, y[0], 6.75 - 3 * m.x), pyo.Expr_if(m.x >= 2, y[1], m.x)
    m.cost = pyo.Objective(expr=first + second)
    solve(m)
    assert (m.x.value, boxes()) == (pytest.approx(2.5), 1)


def test_an_output_that_the_model_does_not_use_is_remembered_too():
    tank, points = logged_tank()
    m = model_of(tank)
    m.size.deactivate()
    m.cap.deactivate()
    figures = solve(m)
    assert m.size() == pytest.approx(values(at(m))[1])
    assert len(points) == figures.calls


def test_clones_pickles_and_the_other_factory():
    m = model_of(Simulation(values, gradients, ["cost", "size"]))
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        SolverFactory("sbfgs").solve(copy)
        assert copy.cost() == pytest.approx(COST)
    assert at(m) == [2, 1]


def test_a_clone_of_a_model_that_keeps_the_outputs():
    tank, points = logged_tank()
    m = model_of(tank)
    m.y = tank(m.x)
    figures = solve(clone := m.clone())
    assert (pyo.value(clone.y["size"]), len(points)) == (pytest.approx(10), figures.calls)


def test_workers_and_the_journal():
    tank, points = logged_tank()
    first = solve(m := model_of(tank), workers=2, journal="runs.db")
    assert (m.cost(), points) == (pytest.approx(COST), [])
    second = solve(model_of(tank), journal="runs.db")
    assert (second.calls, second.replayed_calls) == (0, first.calls)


def test_plain_numbers_give_numbers_by_one_run():
    tank, points = logged_tank()
    assert [*tank(np.array([2, 1]))] == [tank(2, 1)["cost"], tank(2, 1)[-1]] == values([2, 1])
    assert len(points) == 1


@pytest.mark.parametrize(
    ("attempt", "kind", "complaint"),
    [
        (lambda tank: tank(1, 2)["volume"], KeyError, "no output 'volume', only cost, size"),
        (lambda tank: tank(1, 2)[2], IndexError, "no output 2"),
        (lambda tank: tank(1, "steel"), ValueError, "takes numbers and Pyomo expressions"),
        (lambda tank: tank(), ValueError, "no arguments"),
    ],
)
def test_bad_input_is_explained(attempt, kind, complaint):
    with pytest.raises(kind, match=complaint):
        attempt(logged_tank()[0])
