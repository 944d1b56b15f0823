"""Whatever gives a Pyomo model its meaning reaches the problem, or is refused."""

from math import nan

import numpy as np
import pyomo.environ as pyo
import pyomo.kernel as pmo
import pytest
from numpy.testing import assert_array_equal
from pyomo.contrib.pynumero.interfaces.external_grey_box import (
    ExternalGreyBoxBlock,
    ExternalGreyBoxModel,
)
from pyomo.dae import ContinuousSet, DerivativeVar
from pyomo.gdp import Disjunction

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.pyomo_plugin.grey_boxes import GreyBoxes
from sbfgs_cli.pyomo_plugin.translation import SuffixMarks, translate
from tests.support.problems import job_of


def model():
    m = pyo.ConcreteModel()
    m.plant = pyo.Block()
    x = m.plant.x = pyo.Var([0, 1, 2], bounds=(0, 5), initialize=1)
    m.total = pyo.Constraint(expr=x[0] + x[1] <= 9)
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] >= 1)
    m.cost = pyo.Objective(expr=pyo.quicksum(x[i] ** 2 for i in x))
    return m


def export(block, name, *entries, direction=pyo.Suffix.EXPORT):
    block.add_component(name, suffix := pyo.Suffix(direction=direction))
    for component, value in entries:
        suffix.set_value(component, value, expand=False)


def job(m):
    return job_of(translate(m, SuffixMarks(m), []).model)


def test_scales_come_from_every_block_and_the_outer_one_wins():
    m = model()
    x = m.plant.x
    export(m.plant, "scaling_factor", (x, 2), (x[1], 100), (x[2], np.float32(8)))
    export(m, "scaling_factor", (x[1], 4), (m.total, 0.5), (m.cost, 10), (m.product, None))
    hints = job(m).problem.hints
    assert_array_equal(hints.variable_scales, [0.5, 0.25, 0.125])
    assert_array_equal(hints.row_scales, [0.1, nan, 2])  # nonlinear rows come first


def test_only_exported_multipliers_are_a_warm_start():
    m = model()
    export(m, "dual", (m.total, -3), direction=pyo.Suffix.IMPORT)
    export(m, "ipopt_zL_in", (m.plant.x[2], 7))
    assert job(m).problem.hints.duals is None
    m.dual.direction = pyo.Suffix.IMPORT_EXPORT
    hints = job(m).problem.hints
    assert_array_equal(hints.duals, [0, -3])
    assert_array_equal(hints.bound_duals, [0, 0, 7])


def test_a_kernel_models_suffixes():
    b = pmo.block()
    b.x = pmo.variable(value=1)
    b.cost = pmo.objective(b.x**2)
    b.scaling_factor = pmo.suffix(direction=pmo.suffix.EXPORT)
    b.scaling_factor[b.x] = 4
    assert_array_equal(job(b).problem.hints.variable_scales, [0.25])


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("scaling_factor", 0, r"variable plant.x\[1\] has scaling_factor 0"),
        ("scaling_factor", "big", r"the scaling_factor of plant.x\[1\] is not a number: 'big'"),
        ("sosno", 1, r"variable plant.x\[1\] has sosno 1: sbfgs cannot solve SOS constraints"),
    ],
)
def test_a_refused_suffix_names_its_owner(name, value, message):
    m = model()
    export(m, name, (m.plant.x[1], value))
    with pytest.raises(Refusal, match=message):
        job(m)


def test_another_suffix_may_hold_anything_and_is_named():
    m = model()
    export(m, "colour", (m.total, "red"))
    assert "These suffixes are ignored: colour." in job(m).notes


def test_hints_keep_their_places_beside_a_grey_box():
    class Doubler(ExternalGreyBoxModel):
        def input_names(self):
            return ["u"]

        def output_names(self):
            return ["y"]

        def get_output_constraint_scaling_factors(self):
            return np.array([5.0])

    m = model()
    m.box = ExternalGreyBoxBlock(external_model=Doubler())
    export(m, "scaling_factor", (m.total, 0.5), (m.box.outputs["y"], 4))
    export(m, "dual", (m.product, 3), (m.box, {"box.output_constraints[y]": 7}))
    translation = translate(m, SuffixMarks(m), [m.box])
    extended = GreyBoxes([m.box], translation.variables).extend(translation.model)
    hints = job_of(extended).problem.hints
    assert hints.variable_scales[extended.names.variables.index("box.outputs[y]")] == 0.25
    assert_array_equal(hints.row_scales, [nan, nan, 2, 0.2])
    assert_array_equal(hints.duals, [3, 0, 7])


def with_derivative(m):
    m.t = ContinuousSet(bounds=(0, 1))
    m.y = pyo.Var(m.t)
    m.rate = DerivativeVar(m.y)
    m.decay = pyo.Constraint(m.t, rule=lambda m, t: m.rate[t] == -m.y[t])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: setattr(m.plant.x[1], "domain", pyo.Binary), r"plant.x\[1\] is an integer"),
        (lambda m: m.plant.x[1].set_value(nan, True), r"plant.x\[1\] starts at nan"),
        (with_derivative, r"rate\[0\] is a derivative .* discretise the model first"),
        (lambda m: m.add_component("one", pyo.SOSConstraint(var=m.plant.x, sos=1)), "SOS .* one"),
        (
            lambda m: m.add_component("either", Disjunction(expr=[[m.plant.x[0] == 0]] * 2)),
            "either",
        ),
        (lambda m: m.add_component("claim", pyo.LogicalConstraint(expr=True)), "claim"),
    ],
)
def test_a_component_that_cannot_be_honoured_is_named(change, message):
    change(m := model())
    with pytest.raises(ValueError, match=message):
        job(m)


def test_a_discretised_model_is_taken():
    with_derivative(m := model())
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=2)
    assert job(m).problem.n_constraints == 2 + 3 + 2


def test_calls_nested_beyond_pyomos_writer_are_refused():
    m = model()
    m.f = pyo.ExternalFunction(library="absent.so", function="f")
    for _ in range(1000):
        m.cost.expr = m.f(m.cost.expr + 1)
    with pytest.raises(Refusal, match="nested too deep for Pyomo to write"):
        job(m)
