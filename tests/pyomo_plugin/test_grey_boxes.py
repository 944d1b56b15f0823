import json
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.contrib.pynumero.interfaces.external_grey_box import (
    ExternalGreyBoxBlock,
    ExternalGreyBoxModel,
)
from scipy import sparse

import sbfgs_cli.pyomo_plugin  # noqa: F401


class Reactor(ExternalGreyBoxModel):
    """The equality ab = 2, and the outputs a^2 and b^2 + c^2."""

    calls = hessians = 0

    def input_names(self):
        return ["a", "b", "c"]

    def equality_constraint_names(self):
        return ["balance"]

    def output_names(self):
        return ["p", "q"]

    def set_input_values(self, values):
        self.calls += 1
        self.a, self.b, self.c = values

    def evaluate_equality_constraints(self):
        return np.array([self.a * self.b - 2])

    def evaluate_outputs(self):
        return np.array([self.a**2, self.b**2 + self.c**2])

    def evaluate_jacobian_equality_constraints(self):
        return sparse.coo_matrix([[self.b, self.a, 0]])

    def evaluate_jacobian_outputs(self):
        return sparse.coo_matrix([[2 * self.a, 0, 0], [0, 2 * self.b, 2 * self.c]])


class ExactReactor(Reactor):
    def set_equality_constraint_multipliers(self, values):
        [self.w] = values

    def set_output_constraint_multipliers(self, values):
        self.v = values

    def evaluate_hessian_equality_constraints(self):
        self.hessians += 1
        return sparse.coo_matrix(([self.w], ([1], [0])), shape=(3, 3))

    def evaluate_hessian_outputs(self):
        return sparse.diags(2.0 * self.v[[0, 1, 1]]).tocoo()


class Penalty(ExternalGreyBoxModel):
    def input_names(self):
        return ["a"]

    def has_objective(self):
        return True

    def set_input_values(self, values):
        [self.a] = values

    def evaluate_objective(self):
        return (self.a - 3) ** 2

    def evaluate_grad_objective(self, out=None):
        return np.array([2 * (self.a - 3)])


def plant(external, name="box"):
    """Its solution is a = 1, b = 2, c = 0, where the equality's multiplier is 4."""
    m = pyo.ConcreteModel()
    m.add_component(name, box := ExternalGreyBoxBlock(external_model=external))
    box.inputs.set_values({"a": 2, "b": 1.5, "c": 0})
    m.cost = pyo.Objective(expr=4 * box.outputs["p"] + box.outputs["q"])
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.unknown_hessian = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    return m


def solve(m, **options):
    results = pyo.SolverFactory("sbfgs").solve(m, options=options)
    assert pyo.check_optimal_termination(results)
    return results.solver


def values(variables):
    return [variable.value for variable in variables.values()]


@pytest.mark.parametrize("kind", [Reactor, ExactReactor])
def test_outputs_and_equalities(kind):
    m = plant(external := kind())
    result = solve(m, check_gradients=True)
    assert values(m.box.inputs) + values(m.box.outputs) == pytest.approx([1, 2, 0, 1, 4], abs=1e-5)
    assert list(m.dual[m.box].values()) == pytest.approx([4, -4, -1], abs=1e-4)
    assert list(m.dual[m.box])[:2] == ["box.balance", "box.output_constraints[p]"]
    assert result.unknown_evaluations == external.calls
    assert bool(external.hessians) == (kind is ExactReactor)
    assert m.box.ctype is ExternalGreyBoxBlock


@pytest.mark.parametrize("way", ["name", "suffix", "file"])
def test_a_box_marked_unknown_is_not_asked_for_its_hessians(way):
    m = plant(external := ExactReactor(), "unknown_box" if way == "name" else "box")
    if way == "suffix":
        m.unknown_hessian[m.box] = 1
    Path("marks").write_text("function box unknown" * (way == "file"))
    solve(m, suffix_file="marks")
    assert (pyo.value(m.cost), external.hessians) == (pytest.approx(8), 0)


def test_a_box_without_hessians_cannot_be_known():
    with pytest.raises(ValueError, match="known_box is marked known, but has no Hessian"):
        solve(plant(Reactor(), "known_box"))


@pytest.mark.parametrize("kind", [Reactor, ExactReactor])
def test_inputs_and_outputs_may_be_fixed(kind):
    m = plant(kind())
    m.box.inputs["c"].fix(3)
    m.box.outputs["p"].fix(4)
    solve(m)
    assert values(m.box.inputs) + values(m.box.outputs) == pytest.approx([2, 1, 3, 4, 10], abs=1e-5)


def test_indexed_boxes_on_shared_variables_beside_a_callback_and_a_marked_term():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), initialize=1.0)
    m.box = ExternalGreyBoxBlock(range(3))
    m.box[0].set_external_model(Reactor(), inputs=list(m.x.values()))
    m.box[1].set_external_model(Penalty(), inputs=[m.x[2]])
    m.box[2].deactivate()
    m.square = pyo.ExternalFunction(lambda v: v * v, lambda args, fixed: [2 * args[0]])
    m.unknown_more = pyo.Expression(expr=2 * m.x[0] ** 2)
    m.cost = pyo.Objective(expr=m.square(m.x[0]) + m.unknown_more + sum(m.box[0].outputs.values()))
    solve(m, report="report.json")
    assert values(m.x) == pytest.approx([1, 2, 1.5], abs=1e-5)
    assert json.loads(Path("report.json").read_text())["split"]["black_boxes"] == 3


def test_a_box_may_hold_the_only_objective():
    m = pyo.ConcreteModel()
    m.box = ExternalGreyBoxBlock(external_model=Penalty())
    solve(m)
    assert values(m.box.inputs) == pytest.approx([3])


def test_a_jacobian_of_the_wrong_shape_is_explained():
    external = Reactor()
    external.evaluate_jacobian_outputs = lambda: sparse.eye(3)
    with pytest.raises(TypeError, match=r"Jacobian of the outputs should have the shape \(2, 3\)"):
        solve(plant(external))
