"""How solves end, degenerate models included."""

import math

import pytest

from sbfgs_cli.algebra.operators import Op
from tests.support.algebra import node, variables
from tests.support.command import read_sol, report_of
from tests.support.nl import Nl

x, y = variables(2)
methods = pytest.mark.parametrize("method", ["method=auto", "method=bfgs", "method=sbfgs-p"])


@methods
@pytest.mark.parametrize(
    ("nl", "objective"),
    [
        pytest.param(Nl([], []), 0, id="nothing"),
        pytest.param(Nl([node(Op.EXP, 0)], []), 1, id="no variables"),
        pytest.param(Nl([], [3, 4]), 0, id="no objective"),
        pytest.param(Nl([7], [3, 4], maximise=(0,), marked={"objective": [0]}), 7, id="constant"),
        pytest.param(Nl([x**2], [0, 4], marked={"objective": [0]}), 0, id="solved at the start"),
    ],
)
def test_a_model_with_nothing_to_do_is_solved_where_it_starts(evaluator, method, nl, objective):
    report = report_of(nl.write(), method, f"evaluator={evaluator}")
    assert (report["status"], report["objective"], report["iterations"]) == ("solved", objective, 0)
    assert read_sol("model.sol").x == nl.start


@methods
@pytest.mark.parametrize(
    "nl",
    [
        pytest.param(Nl([0], [0], linear={0: 2}), id="linear"),
        pytest.param(Nl([x**2], [1], maximise=(0,)), id="maximised"),
        pytest.param(Nl([y**2 - node(Op.EXP, x)], [1, 1], marked={"variable": [0]}), id="unknown"),
    ],
)
def test_unbounded(sbfgs, method, nl):
    run = sbfgs(nl.write(), "-AMPL", method)
    assert (run.status, read_sol("model.sol").code) == (0, 300)
    assert run.stderr == read_sol("model.sol").message + "\n"
    assert "appears to be unbounded" in run.stderr


@methods
def test_a_tolerance_below_rounding_is_solved_as_far_as_rounding_allows(method):
    nl = Nl([1e6 * (x**2 - 2) ** 2 + x], [1], marked={"objective": [0]})
    report = report_of(nl.write(), method, "tol=1e-14")
    assert (report["solve_result_num"], report["status"]) == (1, "solved")
    assert f"optimality reached {report['optimality']:.2e}" in report["message"]


@methods
def test_a_minimum_at_a_kink_is_reached_but_not_proved(method):
    report = report_of(Nl([node(Op.ABS, x - math.pi)], [0]).write(), method)
    assert report["solve_result_num"] == 410
    assert read_sol("model.sol").x == pytest.approx([math.pi])


@pytest.mark.parametrize("rules", ["", "term 2 unknown"])
def test_an_error_at_the_start_names_the_operation_and_the_variable(sbfgs, evaluator, rules):
    path = Nl([x**2 + node(Op.LOG, y - 3)], [1, 2]).write(col="flow level", suffix=rules)
    run = sbfgs(path, "-AMPL", f"evaluator={evaluator}")
    sol = read_sol("model.sol")
    assert (run.status, sol.code, sol.x) == (0, 500, [1, 2])
    assert run.stderr == sol.message + "\n"
    assert sol.message.endswith("cannot evaluate log(-1), where level = 2")


def test_crossed_bounds_are_infeasible():
    report = report_of(Nl([x**2], [0], bounds={0: (2, 1)}).write(col="flow"))
    assert report["solve_result_num"] == 200
    assert "flow has the lower bound 2 above its upper bound 1" in report["message"]
