"""Models with nothing unknown, which start as in Ipopt, and marked ones that end so."""

import numpy as np
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import NonlinearConstraint

import sbfgs_cli.pyomo_plugin  # noqa: F401
from sbfgs_cli import minimize
from sbfgs_cli.core.status import Status
from sbfgs_cli.methods.auto import parameters
from sbfgs_cli.methods.auto.direct.run import DirectRun
from tests.support.algebra import total, variables
from tests.support.nl import Nl
from tests.support.problems import solved
from tests.support.textbook import PROBLEMS, exp

X, Y, Z = variables(3)
POSITIVE = dict.fromkeys(range(3), (0, np.inf))
CONSTRAINED = {name: own for name, own in PROBLEMS.items() if own.equal or own.above}


def test_the_largest_parcel_from_a_start_of_0():
    post = [(-np.inf, X + 2 * Y + 2 * Z, 72)]
    result = solved(Nl([X * Y * Z], [0, 0, 0], post, bounds=POSITIVE, maximise=(0,)))
    assert (result.status, result.objective) == (Status.SOLVED, pytest.approx(3456))


@pytest.mark.parametrize(("last", "code"), [(0.1, 0), (0.2, 200)])
def test_fixed_fractions_need_sum_to_1_only_up_to_rounding(last, code):
    m = pyo.ConcreteModel()
    m.share, m.flow = pyo.Var(range(3)), pyo.Var(initialize=1)
    for variable, value in zip(m.share.values(), (0.7, 0.2, last), strict=True):
        variable.fix(value)
    m.whole = pyo.Constraint(expr=sum(m.share.values()) == 1)
    m.demand = pyo.Constraint(expr=m.flow >= m.share[0])
    m.cost = pyo.Objective(expr=m.flow**2)
    assert pyo.SolverFactory("sbfgs").solve(m, load_solutions=False).solver.id == code


@pytest.mark.parametrize("name", ["sbfgs", "asl:sbfgs"], ids=["plugin", "executable"])
def test_a_design_fixed_at_the_answer_is_feasible(name):
    m = pyo.ConcreteModel()
    m.r, m.h, m.area = (pyo.Var(bounds=(0, None), initialize=1) for _ in range(3))
    m.holds = pyo.Constraint(expr=np.pi * m.r**2 * m.h >= 330)
    m.skin = pyo.Constraint(expr=m.area == 2 * np.pi * m.r * (m.r + m.h))
    m.cost = pyo.Objective(expr=m.area)
    solver = pyo.SolverFactory(name)
    assert solver.solve(m).solver.id == 0
    m.r.fix(), m.h.fix()
    assert solver.solve(m).solver.id == 0


def test_a_linear_objective_along_a_line_is_unbounded():
    assert solved(Nl([X + Y], [0, 0], [(1, 3 * X - 7 * Y, 1)])).status == Status.UNBOUNDED


def test_an_exact_fit_with_its_errors_as_variables():
    top, rate, *errors = variables(10)
    data = 4 * (1 - np.exp(-0.5 * np.arange(1, 9)))
    rows = [(d, top * (1 - exp(-t * rate)) - errors[t - 1], d) for t, d in enumerate(data, 1)]
    result = solved(Nl([total([e**2 for e in errors])], [1, 1] + [0] * 8, rows))
    assert result.status == Status.SOLVED
    assert_allclose(result.x[:2], [4, 0.5], atol=1e-5)


@pytest.mark.parametrize("scaling", ["gradient-based", "user-scaling", "none"])
def test_a_stream_whose_water_is_0(scaling):
    m, parts = pyo.ConcreteModel(), ["water", "salt"]
    m.share = pyo.Var(parts, bounds=(0, 1.001), initialize={"water": 0, "salt": 1})
    m.mass = pyo.Var(parts, bounds=(0, None), initialize={"water": 0, "salt": 0.005})
    m.time = pyo.Var(bounds=(0, None), initialize=1e4)
    m.shares = pyo.Constraint(parts, rule=lambda m, p: m.share[p] == m.mass[p] / sum(m.mass[:]))
    m.dry = pyo.Constraint(expr=m.mass["water"] / 180 == 0)
    m.salt = pyo.Constraint(expr=25 * m.mass["salt"] * m.time == 1.25e5)
    m.life = pyo.Constraint(expr=m.time == 1e6)
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.share["salt"], 45000), (m.mass["water"], 1 / 180), (m.time, 1e-6)])
    options = {"max_iter": 100, "nlp_scaling_method": scaling}
    assert pyo.SolverFactory("sbfgs").solve(m, options=options).solver.id == 0
    assert [m.mass["water"](), m.mass["salt"]()] == pytest.approx([0, 0.005], abs=1e-8)


@pytest.mark.parametrize("name", list(CONSTRAINED)[::2])
def test_tiny_units_in_which_any_point_meets_tol(name):
    problem, unit = CONSTRAINED[name], 1e-7
    z = [own / unit for own in variables(len(problem.start))]
    rows = [(0, 1e-9 * row(*z), 0) for row in problem.equal]
    rows += [(0, 1e-9 * row(*z), np.inf) for row in problem.above]
    bounds = {j: (lower * unit, upper * unit) for j, (lower, upper) in problem.bounds.items()}
    start = [unit * own for own in problem.start]
    result = solved(Nl([1e-14 * problem.objective(*z)], start, rows, bounds=bounds))
    assert result.status == Status.SOLVED
    assert 1e14 * result.objective == pytest.approx(problem.least, rel=1e-5, abs=1e-5)
    assert problem.violation(result.x / unit) <= 1e-4


def test_a_start_at_which_everything_is_0_is_no_proof():
    result = solved(Nl([X**2 / 2 + Y**2 - 7 * X - 7 * Y], [0, 0], [(-np.inf, X**2 + Y**2, 400)]))
    assert_allclose(result.x, [7, 3.5], atol=1e-5)


def test_the_relaxed_bounds_are_never_evaluated():
    seen = []

    def area(x):
        seen.append(x.min())
        return x[0] + x[1] ** 2

    curvature = np.diag([0.0, 2.0])
    result = minimize(
        lambda x: 1e3 * x[0] - x[1],
        [1.0, 1.0],
        jac=lambda x: np.array([1e3, -1.0]),
        hess=lambda x: 0 * curvature,
        bounds=[(0, None)] * 2,
        constraints=NonlinearConstraint(
            area, 4, 4, jac=lambda x: [1, 2 * x[1]], hess=lambda x, v: v[0] * curvature
        ),
    )
    assert (result.status, min(seen)) == (0, 0)
    assert_allclose(result.x, [0, 2], atol=1e-6)


@pytest.mark.parametrize("tol", [1, 1e3, 1e9])
def test_a_very_loose_tol_is_a_success(tol):
    assert solved(PROBLEMS["hs71"].nl(), tol=tol).status == Status.SOLVED


@pytest.mark.parametrize(
    "rules", ["objective 1 unknown", "objective 1 unknown\nconstraint * unknown"]
)
def test_marked_algebra_whose_subproblems_take_too_long_is_solved_directly(rules, monkeypatch):
    outcomes, solve = [], DirectRun.solve
    monkeypatch.setattr(
        DirectRun, "solve", lambda *given: outcomes.append(solve(*given)) or outcomes[-1]
    )
    monkeypatch.setattr(parameters, "MOST_WORK", 20)
    result = solved(PROBLEMS["hs71"].nl(), rules)
    assert [outcome.status for outcome in outcomes] == [result.status] == [Status.SOLVED]
    assert result.objective == pytest.approx(PROBLEMS["hs71"].least)


def test_the_search_goes_on_if_that_fails(monkeypatch):
    usual = solved(PROBLEMS["hs71"].nl(), "objective 1 unknown")
    monkeypatch.setattr(DirectRun, "solve", lambda *_: None)
    monkeypatch.setattr(parameters, "MOST_WORK", 20)
    result = solved(PROBLEMS["hs71"].nl(), "objective 1 unknown")
    assert result.status == Status.SOLVED
    assert result.unknown_evaluations == usual.unknown_evaluations
