"""Names: a dictionary as x0, a simulation's inputs, and results with labels."""

from collections import namedtuple
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.optimize import curve_fit, least_squares

from sbfgs_cli import Simulation, minimize
from tests.support.programs import design
from tests.support.tank import BEST, COST, gradients, values

TIMES = np.arange(8.0)
DATA = 3 * np.exp(-0.7 * TIMES) * (1 + 0.02 * np.sin(5 * TIMES))


def decay(size, rate):
    return size * np.exp(-rate * TIMES)


def run(height, radius):
    return values([radius, height])


def tank(fun=run, jac=None):
    return Simulation(fun, jac, ["cost", "size"], inputs=["radius", "height"])


def test_a_design(capsys):
    result = design(tank(), outlev=1)
    assert result.x == pytest.approx({"height": BEST[1], "radius": BEST[0]}, rel=1e-2)
    assert result.outputs == pytest.approx({"cost": COST, "size": 10})
    assert [*result.x] == [*result.jac] == [*result.bound_duals] == ["height", "radius"]
    assert "height = 2.3" in capsys.readouterr().out


def test_derivatives_bounds_scales_and_the_callback():
    result = minimize(
        lambda v, k: (v["a"] - k) ** 2 + (v["b"] - 5) ** 2,
        {"a": 0, "b": 0, "c": 0},
        args=3,
        jac=lambda v, k: {"b": 2 * (v["b"] - 5), "a": 2 * (v["a"] - k)},
        hess=lambda v, k: np.diag([2, 2, 0 * v["c"]]),
        bounds={"b": (None, 1)},
        constraints={
            "type": "eq",
            "fun": lambda v: v["c"] - 2 * v["a"],
            "jac": lambda v: {"c": 1, "a": -2},
        },
        x_scale={"c": 10},
        callback=(seen := []).append,
    )
    assert result.x == seen[-1] == pytest.approx({"a": 3, "b": 1, "c": 6}, abs=1e-5)
    assert result.bound_duals["b"] == pytest.approx(-8, rel=1e-4)


@pytest.mark.parametrize(
    "labelled",
    [
        lambda **both: namedtuple("Result", both)(**both),
        lambda **both: pd.Series(both | {"iterations": 7}),
        SimpleNamespace,
        lambda **both: np.array(tuple(both.values()), [(name, float) for name in both]),
    ],
)
def test_a_result_is_read_by_its_labels(labelled):
    swapped = Simulation(lambda z: labelled(size=z[0], cost=2 * z[0]), outputs=["cost", "size"])
    assert [*swapped(1)] == [2, 1]


def test_or_else_by_position():
    for result in (namedtuple("Result", "size price")(1, 2), pd.Series([1, 2], index=[1, 0])):
        for outputs in (["cost", "size"], 2):
            assert [*Simulation(lambda _, own=result: own, outputs=outputs)(0)] == [1, 2]


@pytest.mark.parametrize("form", [lambda own: own, lambda own: own.to_dict("index")])
def test_so_are_gradients(form):
    def jac(radius, height):
        table = pd.DataFrame(gradients([radius, height]), ["cost", "size"], ["radius", "height"])
        return form(table.iloc[::-1, ::-1])

    result = design(tank(jac=jac), max_iter=0)
    assert result.jac == pytest.approx({"radius": 10 * np.pi, "height": 4 * np.pi})


def test_args_fill_the_parameters_that_the_inputs_leave():
    def late(a, k, *, b):
        return 100 * a + 10 * b + k

    def early(k, b, a):
        return late(a, k, b=b)

    assert [Simulation(f, inputs=["a", "b"], args=3)(1, b=2)[0] for f in (late, early)] == [123] * 2


def test_one_simulation_feeds_another_and_one_is_used_twice():
    square = Simulation(lambda x: (x - 1) ** 2, inputs=["x"], outputs=["y"])
    uses = [square, {"fun": square, "variables": ["y"], "outputs": ["z"]}]
    result = minimize(lambda v: v["z"], {"x": 4}, simulations=uses, max_iter=0)
    assert result.outputs == {"y": 9, "z": 64}


@pytest.mark.parametrize("way", ["alone", "by name", "by position"])
def test_a_fit_has_the_errors_of_curve_fit(way):
    model, start = (
        Simulation(decay, inputs=["size", "rate"], outputs={"y": 8}),
        {"rate": 1, "size": 2},
    )
    if way == "alone":
        fit = minimize(None, start, residuals=lambda v: np.log(decay(**v) / DATA))
    elif way == "by name":
        fit = minimize(None, start, simulations=model, residuals=lambda v: np.log(v["y"] / DATA))
    else:
        misfit = {"fun": lambda y: np.log(y / DATA), "variables": range(2, 10)}
        fit = minimize(None, [2, 1], simulations=model, residuals=misfit)
    best, covariance = curve_fit(lambda _, *p: np.log(decay(*p)), TIMES, np.log(DATA), [2, 1])
    for found, wanted in ((fit.x, best), (fit.standard_errors, np.diag(covariance) ** 0.5)):
        found = found if way == "by position" else [found["size"], found["rate"]]
        assert found == pytest.approx(wanted, rel=1e-3)
    assert fit.residuals == pytest.approx(np.log(decay(*best) / DATA), abs=1e-4)
    assert fit.unknown_evaluations < 30


def test_with_a_loss_a_prior_and_a_bound():
    def misfit(size, rate):
        return [rate - 1, *(decay(size, rate) - DATA)]

    keywords = {"loss": "soft_l1", "f_scale": 0.01}
    fit = minimize(
        None,
        {"size": 2, "rate": 1},
        simulations=Simulation(decay, inputs=["size", "rate"], outputs={"y": 8}),
        residuals=[{"fun": lambda v: v["rate"] - 1, "variables": "rate"}, lambda v: v["y"] - DATA],
        bounds={"size": (0, 2.5)},
        **keywords,
    )
    best = least_squares(lambda p: misfit(*p), [2, 1], bounds=(0, 2.5), xtol=1e-12, **keywords)
    assert fit.residuals == pytest.approx(best.fun, abs=1e-3)
    assert fit.at_bound == ["size"]
    assert fit.message.endswith("without a standard error: size")


def test_a_column_in_pyomo():
    m = pyo.ConcreteModel()
    m.rate = pyo.Var(initialize=0.5)
    y = Simulation(decay, inputs=["size", "rate"], outputs={"y": 8})(rate=m.rate, size=3)
    assert [*map(pyo.value, y["y"])] == decay(3, 0.5).tolist()


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"fun": lambda v: v["cots"]}, "fun: nothing here is named 'cots'; did you mean 'cost'"),
        ({"constraints": {"type": "eq", "fun": lambda v: v["Size"]}}, "did you mean 'size'"),
        ({"bounds": {"radios": (0, 1)}}, "bounds: 'radios' .* did you mean 'radius'"),
        ({"x0": {"raduis": 2, "height": 1}}, "takes 'radius', .* did you mean 'raduis'"),
        ({"x0": {"radius": 2, "height": 1, "cost": 0}}, "output 'cost', but that name is taken"),
        ({"x0": {"radius": [2, 3], "height": 1}}, "give each name one number"),
        ({"x0": [2, 1, 3]}, "has the inputs radius, height, but is given 3"),
        ({"x0": [2, 1], "bounds": {"radius": (0, 1)}}, "only if x0 is a dictionary too"),
    ],
)
def test_a_mistake_costs_no_run(change, complaint):
    never = tank(lambda **_: pytest.fail("it has run"))
    given = {"fun": lambda v: v["cost"], "x0": {"radius": 2, "height": 1}, "simulations": never}
    with pytest.raises(ValueError, match=complaint):
        minimize(**given | change)


def test_mistakes_in_a_simulation():
    with pytest.raises(ValueError, match=r"hieght=\.\.\., which it lacks; did you mean 'height'"):
        Simulation(run, inputs=["radius", "hieght"])
    with pytest.raises(TypeError, match=r"without 'size'.* did you mean 'sise'"):
        design(tank(lambda **_: {"cost": 1, "sise": 2}))
    with pytest.raises(TypeError, match=r"outputs=\{'y': 8\}"):
        Simulation(lambda z: {"y": decay(*z)}, outputs=["y"])(1, 1)["y"]
