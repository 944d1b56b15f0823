"""Pyomo as it calls any AMPL solver: through the executable, with no plugin."""

import json
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.common.errors import ApplicationError

WITHOUT_IMPORT = """
import sys
import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.x, m.y = pyo.Var(initialize=-1.2), pyo.Var(initialize=1)
m.walls = pyo.Objective(expr=100 * (m.y - m.x**2) ** 2)
m.slope = pyo.Objective(expr=(1 - m.x) ** 4 + (1 - m.x) ** 2)
m.unknown_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT)
m.unknown_hessian[m.slope] = 1
results = pyo.SolverFactory("sbfgs").solve(m, options={"report": "report.json"})
print(results.solver.termination_condition, f"{m.x():.4f} {m.y():.4f}", "sbfgs_cli" in sys.modules)
"""


def solve(model, **arguments):
    # With the prefix, a plugin that another test has registered cannot take over.
    return pyo.SolverFactory("asl:sbfgs").solve(model, **arguments)


@pytest.fixture
def model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(initialize=3)
    model.unknown_cost = pyo.Objective(expr=model.x - 2 * pyo.log(model.x))
    return model


def test_a_known_and_an_unknown_objective_with_no_import_of_ours():
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_IMPORT], text=True)
    assert printed == "optimal 1.0000 1.0000 False\n"
    split = json.loads(Path("report.json").read_text())["split"]
    assert (split["known_terms"], split["unknown_terms"]) == (1, 2)


def test_names_and_options_as_pyomo_spells_them(model, evaluator):
    options = {"report": "my report.json", "outlev": True, "memory": None, "evaluator": evaluator}
    pyo.assert_optimal_termination(solve(model, options=options, symbolic_solver_labels=True))
    assert model.x() == pytest.approx(2, abs=1e-5)
    report = json.loads(Path("my report.json").read_text())
    assert (report["split"]["unknown_terms"], report["evaluator"]) == (1, evaluator)


def test_the_point_at_a_limit_is_loaded(model):
    results = solve(model, options={"max_iter": 1})
    assert results.solver.termination_condition == pyo.TerminationCondition.maxIterations
    assert abs(model.x() - 2) < 1


def test_the_message_that_pyomo_hides_is_printed(model, capsys):
    model.x = -1
    with pytest.raises(ValueError, match="bad status: error"):
        solve(model, options={"outlev": 0}, tee=True)
    assert "cannot evaluate log(-1)" in "".join(capsys.readouterr())


def test_a_python_callback_is_refused_with_the_line_that_it_needs(model, caplog):
    model.u = pyo.ExternalFunction(abs)
    model.unknown_cost.expr += model.u(model.x)
    with pytest.raises(ApplicationError):
        solve(model)
    assert "add `import sbfgs_cli.pyomo_plugin`" in caplog.text


def test_ipopts_options_as_pyomo_spells_them(model):
    options = {"OF_mu_init": 1e-6, "linear_solver": "ma27", "output_file": "my log.txt"}
    pyo.assert_optimal_termination(solve(model, options=options))
    assert "without effect here: linear_solver." in Path("my log.txt").read_text()


def test_a_refusal_reaches_the_user(model, caplog):
    model.x.domain = pyo.Integers
    with pytest.raises(ApplicationError):
        solve(model)
    assert "cannot solve a model with integer variables" in caplog.text
