"""A solver can be copied, and sent to another process."""

import copy
import pickle
import subprocess
import sys

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory

import sbfgs_cli.pyomo_plugin  # noqa: F401

ELSEWHERE = """
import pickle, sys
for solver, m in pickle.load(sys.stdin.buffer):
    solver.solve(m)
    print(round(m.x(), 5), file=sys.stderr)
"""


def model():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=0)
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2)
    return m


@pytest.mark.parametrize("factory", [pyo.SolverFactory, NewFactory], ids=["legacy", "new"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda s: pickle.loads(pickle.dumps(s))])
@pytest.mark.parametrize("has_solved", [False, True])
def test_a_copy_has_the_settings_and_shares_none(factory, duplicate, has_solved, capsys):
    def options(solver):
        return solver.config.solver_options if factory is NewFactory else solver.options

    solver = factory("sbfgs", time_limit=60, tee=True)
    options(solver)["mu_init"] = 0.5
    solver.config.writer_config.skip_trivial_constraints = False
    if has_solved:
        solver.solve(model())
    twin = duplicate(solver)
    assert twin.config.value() == solver.config.value()
    options(solver)["max_iter"] = 0
    capsys.readouterr()
    twin.solve(m := model())
    assert m.x() == pytest.approx(3)
    assert "if constraints need it: mu_init." in capsys.readouterr().out


def test_a_process_that_has_not_imported_the_plugin():
    jobs = pickle.dumps([(pyo.SolverFactory("sbfgs"), model()), (NewFactory("sbfgs"), model())])
    command = [sys.executable, "-c", ELSEWHERE]
    assert subprocess.run(command, input=jobs, capture_output=True).stderr == b"3.0\n3.0\n"
