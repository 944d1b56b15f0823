import io
import json
import logging
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo import kernel
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError

import sbfgs_cli.pyomo_plugin  # noqa: F401

Legacy = pyo.TerminationCondition


def valley():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=-1.2), pyo.Var(initialize=1.0)
    m.u = pyo.ExternalFunction(lambda x: (x - 1) ** 2, lambda args, fixed: [2 * (args[0] - 1)])
    m.cost = pyo.Objective(expr=100 * (m.y - m.x**2) ** 2 + m.u(m.x))
    return m


def constrained(sense):
    """At (2, 1) the constraint and the bound on x are active."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(2, None)), pyo.Var()
    m.u = pyo.ExternalFunction(lambda y: y**2, lambda args, fixed: [2 * args[0]])
    m.cost = pyo.Objective(expr=int(sense) * (m.x**2 + m.u(m.y)), sense=sense)
    m.demand = pyo.Constraint(expr=m.x + m.y >= 3)
    for name in ("dual", "rc", "ipopt_zL_out", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def solve(model, **keywords):
    return pyo.SolverFactory("sbfgs").solve(model, **keywords)


def test_the_legacy_factory_solves_quietly(capsys):
    m = valley()
    results = solve(m)
    assert pyo.check_optimal_termination(results)
    assert [m.x.value, m.y.value] == pytest.approx([1, 1], abs=1e-5)
    assert not m.x.stale
    assert results.solver.unknown_evaluations > 0
    assert capsys.readouterr().out == ""


def test_the_new_factory_solves_and_keeps_the_log():
    m, stream = valley(), io.StringIO()
    solver = NewFactory("sbfgs")
    results = solver.solve(m, tee=stream)
    assert solver.available()
    assert results.termination_condition == TerminationCondition.convergenceCriteriaSatisfied
    assert results.solution_status == SolutionStatus.optimal
    assert results.incumbent_objective == pytest.approx(0, abs=1e-10)
    assert m.x.value == pytest.approx(1, abs=1e-5)
    assert results.solver_log == stream.getvalue()
    assert f"Unknown evaluations  {results.extra_info.unknown_evaluations} " in results.solver_log


def test_tee_logfile_and_report(capsys):
    solve(valley(), tee=True, logfile="log.txt", options={"report": "report.json", "outlev": 2})
    assert "optimal solution found" in Path("log.txt").read_text() == capsys.readouterr().out
    assert json.loads(Path("report.json").read_text())["status"] == "solved"


def test_the_options_of_a_call_override_the_solvers_and_do_not_stay():
    solver = pyo.SolverFactory("sbfgs", options={"max_iter": 1})
    assert solver.solve(valley(), options={"max_iter": 2}).solver.iterations == 2
    assert solver.solve(valley(), options_string="max_iter=0").solver.iterations == 0
    assert solver.solve(valley()).solver.iterations == 1


@pytest.mark.parametrize(
    ("keywords", "condition"),
    [
        ({"options": {"max_iter": 1}}, Legacy.maxIterations),
        ({"options": {"max_evals": 2}}, Legacy.maxEvaluations),
        ({"timelimit": 0}, Legacy.maxTimeLimit),
    ],
)
def test_a_limit_loads_the_best_point_with_a_warning(keywords, condition, caplog):
    m = valley()
    first = pyo.value(m.cost)
    results = solve(m, **keywords)
    assert results.solver.termination_condition == condition
    assert not pyo.check_optimal_termination(results)
    assert pyo.value(m.cost) <= first
    assert "limit reached" in caplog.text


def test_the_new_interface_raises_unless_told_otherwise():
    with pytest.raises(NoOptimalSolutionError, match="iteration limit"):
        NewFactory("sbfgs").solve(valley(), solver_options={"max_iter": 1})
    solver = NewFactory("sbfgs", raise_exception_on_nonoptimal_result=False)
    results = solver.solve(valley(), time_limit=0)
    assert results.termination_condition == TerminationCondition.maxTimeLimit
    assert results.solution_status == SolutionStatus.feasible


def test_solutions_can_be_loaded_later():
    m = valley()
    results = solve(m, load_solutions=False)
    assert m.x.value == -1.2
    m.solutions.load_from(results)
    assert m.x.value == pytest.approx(1, abs=1e-5)

    m = valley()
    loader = NewFactory("sbfgs").solve(m, load_solutions=False).solution_loader
    assert (m.x.value, loader.get_vars()[m.x]) == (-1.2, pytest.approx(1, abs=1e-5))
    loader.load_vars([m.y])
    assert (m.x.value, m.y.value) == (-1.2, pytest.approx(1, abs=1e-5))


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
@pytest.mark.parametrize("interface", ["legacy", "later", "new"])
def test_multipliers_have_ampls_signs(sense, interface):
    m = constrained(sense)
    if interface == "later":
        m.solutions.load_from(solve(m, load_solutions=False))
    else:
        (NewFactory if interface == "new" else pyo.SolverFactory)("sbfgs").solve(m)
    assert [m.x.value, m.y.value] == pytest.approx([2, 1], abs=1e-5)
    found = [m.dual[m.demand], m.rc[m.x], m.ipopt_zL_out[m.x], m.ipopt_zU_out[m.x]]
    assert found == pytest.approx([2 * sense, 2 * sense, 2 * sense, 0], abs=1e-4)


def test_crossed_bounds_are_infeasible():
    m = valley()
    m.x.bounds = (1, 0)
    results = solve(m, load_solutions=False)
    assert results.solver.termination_condition == Legacy.infeasible
    assert "x has the lower bound 1" in results.solver.message


def test_an_unbounded_point_is_not_loaded():
    m = valley()
    m.cost.expr = m.u(m.x) - m.y**2
    assert solve(m).solver.termination_condition == Legacy.unbounded
    assert m.y.value == 1


def test_a_failure_at_the_start_is_an_error_with_its_cause():
    m = valley()
    m.inverse = pyo.ExternalFunction(lambda y: 1 / (y - 1), lambda args, fixed: [0])
    m.cost.expr += m.inverse(m.y)
    with pytest.raises(ValueError, match=r"inverse\(1\) failed: .*division by zero"):
        solve(m)
    assert solve(m, load_solutions=False).solver.status == pyo.SolverStatus.error
    with pytest.raises(NoSolutionError, match="inverse"):
        NewFactory("sbfgs").solve(m, raise_exception_on_nonoptimal_result=False)


def test_only_the_values_change(caplog):
    m = valley()
    m.unused, m.held = pyo.Var(initialize=7), pyo.Var(initialize=2)
    m.held.fix()
    m.part = pyo.Expression(expr=m.held * m.x**4)
    m.cost.expr += m.part
    m.unknown_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.unknown_hessian[m.part] = 1

    def printed():
        m.x.value, m.y.value = 0.5, 0.5
        m.pprint(text := io.StringIO())
        return text.getvalue().replace(" True", "False"), m.unknown_hessian.active, m.held.fixed

    before = printed()
    with caplog.at_level(logging.WARNING):
        solve(m)
    assert (printed(), caplog.text) == (before, "")


def test_a_block_can_be_solved_alone():
    m = pyo.ConcreteModel()
    m.inner = valley()
    solve(m.inner)
    assert m.inner.x.value == pytest.approx(1, abs=1e-5)


def test_a_kernel_model_solves_as_it_does_through_the_executable():
    b = kernel.block()
    b.x, b.rc = kernel.variable(value=1), kernel.suffix(direction=kernel.suffix.IMPORT)
    b.cost = kernel.objective((b.x - 2) ** 2)
    solve(b)
    assert [b.x.value, b.rc[b.x]] == pytest.approx([2, 0], abs=1e-6)


def test_what_cannot_be_solved_is_refused():
    m = valley()
    with pytest.raises(ValueError, match="did you mean max_iter"):
        solve(m, options={"maxiter": 1})
    with pytest.raises(TypeError, match="'tea'"):
        solve(m, tea=True)
    m.y.domain = pyo.Integers
    with pytest.raises(ValueError, match="integer"):
        solve(m)
    m.x.fix(), m.y.fix()
    with pytest.raises(ValueError, match="no free variable"):
        solve(m)
    m.z = pyo.Var([1, 2], bounds=(0, 1))
    m.choice = pyo.SOSConstraint(var=m.z, sos=1)
    with pytest.raises(ValueError, match="SOS"):
        solve(m)
