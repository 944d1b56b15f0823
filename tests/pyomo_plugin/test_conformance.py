"""The plugin behaves as Pyomo's own interfaces do. scripts/check_pyomo.py has the long check."""

from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo import kernel
from pyomo.common.errors import ApplicationError
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError

import sbfgs_cli.pyomo_plugin  # noqa: F401


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x, m.unused = pyo.Var(initialize=3), pyo.Var(initialize=4, bounds=(5, 5))
    m.limit = pyo.Constraint(expr=m.x >= 1)
    m.cost = pyo.Objective(expr=m.x**2)
    return m


def solve(model, **keywords):
    return pyo.SolverFactory("sbfgs").solve(model, **keywords)


def test_a_script_sees_what_it_sees_with_the_executable(m):
    def observe(name, m):
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        solver = pyo.SolverFactory(name, solver_io="nl")
        results = solver.solve(m, export_defined_variables=False, skip_trivial_constraints=True)
        before = len(results.solution), len(m.solutions), m.x.stale, m.unused.stale
        m.solutions.store_to(results)
        stored = results.solution(0)
        entries = {name: set(at) for name, at in (stored.variable | stored.constraint).items()}
        facts = solver.problem_format(), solver.executable(), results.solver.error_rc
        return before, stored.status, entries, facts, results.problem.number_of_objectives

    assert observe("sbfgs", m.clone()) == observe("asl:sbfgs", m)


def test_the_writers_options_take_effect(m):
    solve(m, export_nonlinear_variables=[m.unused], symbolic_solver_labels=True)
    assert m.unused.value == 5


def test_suffixes_can_be_asked_for_by_name(m):
    stored = solve(m, load_solutions=False, suffixes=["dual"]).solution(0)
    assert stored.constraint["c0"] == {"Dual": pytest.approx(2, abs=1e-4)}


def test_the_name_of_a_file_goes_to_the_executable(m):
    m.write("model.nl")
    assert solve("model.nl").solution(0).variable["v0"] == {"Value": pytest.approx(1, abs=1e-5)}


def test_a_refusal_is_also_the_error_that_the_executable_causes(m):
    with pytest.raises(ApplicationError, match="absent/log: cannot write"):
        solve(m, logfile="absent/log")


def test_the_settings_of_ipopt_v2(m):
    """As IDAES gives them."""
    solver = pyo.SolverFactory(
        "sbfgs", options={"linear_solver": "ma57"}, writer_config={"scale_model": True}
    )
    solver.config.writer_config["linear_presolve"] = False
    solver.config.solver_options["max_iter"] = 0
    assert solver.solve(m, logfile="log.txt").solver.iterations == 0
    assert "without effect here: linear_solver." in Path("log.txt").read_text()
    with pytest.raises(NoOptimalSolutionError, match="iteration limit"):
        solver.solve(m, raise_exception_on_nonoptimal_result=True)
    assert pyo.check_optimal_termination(solver.solve(m, solver_options={"max_iter": 99}))
    assert solver.solve(m).solver.iterations == 0


def test_a_kernel_model_can_load_its_solution_later():
    b = kernel.block()
    b.x = kernel.variable(value=0)
    b.cost = kernel.objective((b.x - 1) ** 2)
    results = solve(b, load_solutions=False)
    assert b.x.value == 0
    b.load_solution(results.solution(0))
    assert b.x.value == pytest.approx(1)


def test_variables_are_stale_until_they_are_loaded(m):
    results = NewFactory("sbfgs").solve(m, load_solutions=False)
    assert m.x.stale
    results.solution_loader.load_vars()
    assert (m.x.stale, m.unused.stale) == (False, True)


def test_without_an_objective_there_is_no_incumbent(m):
    m.cost.deactivate()
    assert NewFactory("sbfgs").solve(m).incumbent_objective is None


@pytest.mark.parametrize("value", [4, 5], ids=["bound", "constraint"])
def test_fixed_variables_can_prove_a_model_infeasible(m, value):
    m.unused.fix(value)
    m.small = pyo.Constraint(expr=m.unused <= 4)
    solver = NewFactory("sbfgs", raise_exception_on_nonoptimal_result=False)
    results = solver.solve(m, load_solutions=False)
    assert results.termination_condition == TerminationCondition.provenInfeasible
    with pytest.raises(NoSolutionError, match=r"unused|small"):
        solver.solve(m)
