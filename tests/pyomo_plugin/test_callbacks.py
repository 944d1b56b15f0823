import math
import traceback

import numpy as np
import pyomo.environ as pyo
import pytest

import sbfgs_cli.pyomo_plugin  # noqa: F401
from tests.support.library import library, logged_calls


def model(start=0.0, **function):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=start)
    m.u = pyo.ExternalFunction(**function)
    return m


def solve(m, objective, **options):
    m.cost = pyo.Objective(expr=objective)
    return pyo.SolverFactory("sbfgs").solve(m, options=options).solver


class Bowl:
    """(x - 3)^2 in each of Pyomo's forms, with a record of what was asked."""

    def __init__(self):
        self.asked = []

    def function(self, x):
        self.asked.append(0)
        return (x - 3) ** 2

    def hessian(self, args, fixed):
        self.asked.append(2)
        return [2]

    def fgh(self, args, fgh, fixed):
        self.asked += [0, 2] if fgh == 2 else [0]
        return (args[0] - 3) ** 2, [2 * (args[0] - 3)], [2] if fgh == 2 else None

    def form(self, name):
        if name == "fgh":
            return {"fgh": self.fgh}
        return {
            "function": self.function,
            "gradient": lambda args, fixed: [2 * (args[0] - 3)],
            "hessian": self.hessian,
        }


@pytest.mark.parametrize("form", ["fgh", "separate"])
def test_both_forms_are_unknown_by_default(form):
    bowl = Bowl()
    m = model(**bowl.form(form))
    result = solve(m, m.x**2 + m.u(m.x))
    assert m.x.value == pytest.approx(1.5)
    assert bowl.asked == [0] * result.unknown_evaluations


@pytest.mark.parametrize("form", ["fgh", "separate"])
def test_a_callback_named_known_gives_its_hessian(form):
    bowl = Bowl()
    m = model(**bowl.form(form))
    m.known_u = pyo.ExternalFunction(**bowl.form(form))
    solve(m, m.x**2 + m.known_u(m.x))
    assert m.x.value == pytest.approx(1.5)
    assert 2 in bowl.asked


def test_a_callback_inside_a_square():
    m = model(**Bowl().form("separate"))
    solve(m, (m.u(2 * m.x + 1) + 1) ** 2)
    assert m.x.value == pytest.approx(1)


@pytest.mark.filterwarnings("error")
def test_a_callback_needs_no_gradient():
    bowl = Bowl()
    m = model(function=bowl.function)
    result = solve(m, m.x**2 + m.u(m.x))
    assert (result.solve_result_num, m.x.value) == (0, pytest.approx(1.5, rel=1e-4))
    assert result.unknown_evaluations == len(bowl.asked)


@pytest.mark.filterwarnings("ignore:u has no gradient")
def test_differences_stay_on_the_branch_of_the_call():
    seen = []
    m = model(function=lambda v: seen.append(v) or (v - 8) ** 2)
    solve(m, pyo.Expr_if(m.x >= 0, m.u(m.x + 5), 9 - 6 * m.x) + m.x**2)
    assert m.x.value == pytest.approx(1.5)
    assert min(seen) == 5


def test_callbacks_and_compiled_functions_nest_in_a_clone():
    m = model(**Bowl().form("fgh"))
    m.shift = pyo.ExternalFunction(lambda x: x + 1, lambda args, fixed: [1])
    m.compiled = pyo.ExternalFunction(library=library(5.0), function="bowl")
    m = m.clone()
    result = solve(m, m.u(m.shift(m.x)) + m.compiled(m.shift(m.shift(m.x))))
    assert m.x.value == pytest.approx(2.5)
    assert len(logged_calls()) == result.unknown_evaluations


def test_a_missing_library_is_named():
    m = model(library="./absent.so", function="bowl")
    with pytest.raises(ValueError, match=r"bowl not found: searched .*absent.so"):
        solve(m, m.u(m.x))


@pytest.mark.parametrize("name", ["plain", "known_u"])
def test_constants_and_strings_arrive_as_written(name):
    centres = {"Tromsø": [0.0, 4.0]}

    def fgh(args, fgh, fixed):
        place, x, index, y = args
        assert fixed == [True, False, True, False]
        d, e = x - centres[place][index], x - y
        triangle = [None, None, 4, None, None, None, None, -2, None, 2]
        return d * d + e * e, [None, 2 * d + 2 * e, math.nan, -2 * e], triangle

    m = model(fgh=fgh)
    m.y = pyo.Var(initialize=1)
    m.add_component(name, function := pyo.ExternalFunction(fgh=fgh))
    result = solve(m, function("Tromsø", m.x, 1, m.y), method="newton")
    assert [m.x.value, m.y.value, result.iterations] == pytest.approx([4, 4, 1])


CONSTANTS = [
    2,
    2.0,
    0,
    0.0,
    True,
    np.int64(3),
    np.float32(0.5),
    2**60 + 1,
    math.inf,
    None,
    {"a": 1},
]


def recording_model():
    """u(x, c) = (x - 1)^2, with a record of each c."""
    seen = []
    m = model(
        function=lambda x, c: seen.append(c) or (x - 1) ** 2,
        gradient=lambda args, fixed: [2 * (args[0] - 1), 0],
    )
    return m, seen


def test_each_constant_arrives_as_pyomo_itself_passes_it():
    m, seen = recording_model()
    m.whole, m.real = pyo.Var(initialize=4), pyo.Var(initialize=5.0)
    m.whole.fix(), m.real.fix()
    m.table = pyo.Param(initialize="abc", within=pyo.Any, mutable=True)
    m.named = pyo.Expression(expr=m.whole + 2)
    constants = [*CONSTANTS, m.whole, m.real, m.table, m.whole / 4, m.whole * 2, m.named]
    objective = sum(m.u(m.x, constant) for constant in constants)
    pyo.value(objective)
    by_pyomo = set(map(repr, seen))
    seen.clear()
    solve(m, objective)
    assert set(map(repr, seen)) == by_pyomo
    assert len(by_pyomo) == len(constants)
    assert m.x.value == pytest.approx(1)


def test_an_argument_may_be_an_index_in_one_call_and_a_variable_in_another():
    m, seen = recording_model()
    m.y = pyo.Var(initialize=2)
    solve(m, m.u(m.x, 2) + m.u(m.x, m.y) + (m.y - 2) ** 2)
    assert {"2", "2.0"} <= set(map(repr, seen))


def test_a_constant_without_a_value_is_an_error():
    m, _ = recording_model()
    m.unset = pyo.Var()
    m.unset.fix()
    with pytest.raises(ValueError, match="unset"):
        solve(m, m.u(m.x, m.unset))


@pytest.mark.parametrize("container", [np.array, tuple, list])
@pytest.mark.parametrize("form", ["fgh", "separate"])
def test_pyomo_can_evaluate_a_callback_whatever_holds_its_derivatives(form, container):
    hessian = container([2.0])
    parts = {
        "function": lambda x: (x - 3) ** 2,
        "gradient": lambda args, fixed: container([2 * (args[0] - 3)]),
        "hessian": lambda args, fixed: hessian,
    }

    def fgh(args, fgh, fixed):
        return parts["function"](*args), parts["gradient"](args, fixed), hessian

    m = model(**({"fgh": fgh} if form == "fgh" else parts))
    solve(m, m.x**2 + m.u(m.x) + m.u(2))
    assert pyo.value(m.clone().cost) == pytest.approx(5.5)
    assert m.u.evaluate_fgh(m.u(1.0).args) == (4, [-4, 0], [2, 0, 0])
    assert len(hessian) == 1


@pytest.mark.parametrize("log", [math.log, lambda x: math.log(abs(x)) / (x > 0)])
def test_an_arithmetic_exception_shortens_the_step(log):
    tried = []

    def barrier(x):
        tried.append(x)
        return -log(x)

    m = model(2.0, function=barrier, gradient=lambda args, fixed: [-1 / args[0]])
    result = solve(m, 10 * (m.x + 3) ** 2 + m.u(m.x))
    assert result.termination_condition == pyo.TerminationCondition.optimal
    assert min(tried) < 0


def test_other_exceptions_reach_the_user_with_their_traceback():
    def buggy(x):
        return {}["key"]

    m = model(function=buggy, gradient=lambda args, fixed: [0])
    with pytest.raises(KeyError) as caught:
        solve(m, m.u(m.x))
    assert traceback.extract_tb(caught.tb)[-1].name == "buggy"


@pytest.mark.parametrize(
    ("function", "complaint"),
    [
        ({"function": abs, "gradient": lambda a, f: [1, 2]}, "should have 1 entries, not 2"),
        ({"function": lambda x: None, "gradient": lambda a, f: [1]}, "value of u should be"),
        ({"fgh": lambda a, n, f: 1.0}, r"should return \(f, g, h\)"),
        ({"fgh": lambda a, n, f: (1.0, None, None)}, "asked for its gradient"),
    ],
)
def test_a_malformed_answer_is_explained(function, complaint):
    m = model(**function)
    with pytest.raises((TypeError, ValueError), match=complaint):
        solve(m, m.u(m.x))
