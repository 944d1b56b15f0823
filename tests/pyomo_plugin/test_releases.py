"""What the plugin says under a release of Pyomo that it does not know."""

import runpy

import pyomo.environ as pyo
import pyomo.version
import pytest
from pyomo.repn.plugins import nl_writer

from sbfgs_cli import pyomo_plugin
from sbfgs_cli.pyomo_plugin.releases import warn_if_untested


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2)
    return m


def test_only_a_newer_minor_release_is_warned_of_and_only_on_import(monkeypatch, recwarn, m):
    monkeypatch.setattr(pyomo.version, "version_info", (6, 11, 9))
    warn_if_untested()
    assert not recwarn
    monkeypatch.setattr(pyomo.version, "version_info", (6, 99, 0))
    monkeypatch.setattr(pyomo_plugin.array_results, "accept_arrays", lambda: None)
    runpy.run_path(pyomo_plugin.__file__)
    pyo.assert_optimal_termination(pyo.SolverFactory("sbfgs").solve(m))
    [warning] = recwarn
    assert "tested with Pyomo 6.11" in str(warning.message)


def test_a_name_that_the_import_needs_is_gone(monkeypatch):
    monkeypatch.delattr("pyomo.core.base.external.PythonCallbackFunction._evaluate")
    monkeypatch.delattr("pyomo.core.base.external.ExternalFunction._evaluate")
    with pytest.raises(ImportError, match=r"does not work with Pyomo .*_evaluate.*pip install"):
        runpy.run_path(pyomo_plugin.__file__)


def test_a_name_that_a_solve_needs_is_gone(monkeypatch, m):
    monkeypatch.delattr(nl_writer._NLWriter_impl, "write")
    with pytest.raises(ValueError, match=r"does not work with Pyomo .*'write'.*pip install"):
        pyo.SolverFactory("sbfgs").solve(m)


def test_a_users_error_is_not_blamed_on_pyomo(m):
    m.u = pyo.ExternalFunction(lambda x: x.missing)
    m.held = pyo.Param(initialize=1, mutable=True)
    m.cost.expr += m.u(m.held)
    with pytest.raises(AttributeError, match="missing"):
        pyo.SolverFactory("sbfgs").solve(m)
