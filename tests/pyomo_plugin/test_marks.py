import json
from pathlib import Path

import pyomo.environ as pyo
import pytest

import sbfgs_cli.pyomo_plugin  # noqa: F401


def model(name="part"):
    """Five terms. The named expression has two of them, and a linear part."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var([0, 1, 2], initialize=0.5)
    m.plain = pyo.Expression(expr=m.x[2] ** 2)
    m.add_component(name, part := pyo.Expression(expr=m.x[0] ** 4 + pyo.exp(m.x[1]) - m.x[1]))
    m.cost = pyo.Objective(expr=m.plain + 2 * part + m.x[0] ** 2 + m.x[1] ** 2)
    m.unknown_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    return m


def unknown_terms(m, **options):
    results = pyo.SolverFactory("sbfgs").solve(m, options={"report": "report.json", **options})
    assert pyo.check_optimal_termination(results)
    return json.loads(Path("report.json").read_text())["split"]["unknown_terms"]


@pytest.mark.parametrize(("name", "count"), [("part", 0), ("unknown_part", 2)])
def test_the_name_of_an_expression(name, count):
    assert unknown_terms(model(name)) == count


@pytest.mark.parametrize(
    ("target", "count"), [("part", 2), ("plain", 1), ("cost", 5), ("x[1]", 2), ("x", 5)]
)
def test_the_suffix(target, count):
    m = model()
    m.unknown_hessian.set_value(m.find_component(target), 1, expand=False)
    assert unknown_terms(m) == count


def test_a_suffix_of_zero_marks_nothing():
    m = model()
    m.unknown_hessian[m.part] = 0
    assert unknown_terms(m) == 0


def test_a_known_expression_in_an_unknown_objective():
    m = model("known_part")
    m.unknown_hessian[m.cost] = 1
    assert unknown_terms(m) == 3


def test_marked_objectives_are_summed():
    m = model()
    m.unknown_more = pyo.Objective(expr=(m.x[2] - 4) ** 2)
    assert unknown_terms(m) == 1
    assert m.x[2].value == pytest.approx(2)


def test_indexed_expressions_in_a_block_and_inside_an_operation():
    m = model()
    m.plant = pyo.Block()
    m.plant.unknown_loss = pyo.Expression([0, 1], rule=lambda _, i: pyo.sin(m.x[i]) + m.x[2])
    m.cost.expr += m.plant.unknown_loss[0] ** 2 + m.plant.unknown_loss[1]
    assert unknown_terms(m) == 2


def test_the_suffix_file_uses_pyomos_names_and_wins():
    Path("marks").write_text("term unknown_part known\nvariable x[2] unknown\n")
    assert unknown_terms(model("unknown_part"), suffix_file="marks") == 1
