import numpy as np
import pytest
from scipy import sparse

from sbfgs_cli import Simulation, minimize
from sbfgs_cli.linalg.sparse import Pattern
from sbfgs_cli.problem.call_elements import blocks_of
from tests.support.algebra import variables
from tests.support.library import lazy, library, logged_calls, solve, write
from tests.support.periods import minimize_shooting, shooting_model, solve_model

x, y = variables(2)
BEST = pytest.approx([3, 1], abs=1e-3)
MODELLED = "lazy has no gradient, so it is modelled from its values."


def lurch(z):
    """A period that is far from linear, with its Jacobian by complex steps."""

    def advance(angle, speed, push):
        for _ in range(3):
            force = 2 * np.sin(3 * angle) + 3 * np.sin(1.5 * push) * (1 + np.cos(3 * angle) / 2)
            angle, speed = angle + 0.1 * speed, 0.97 * speed + 0.1 * force
        return np.array([angle, speed])

    return advance(*z), 1e30 * advance(*(z[:, None] + 1e-30j * np.eye(3))).imag


def lurch_all(z):
    states, blocks = zip(*map(lurch, z.reshape(-1, 3)), strict=True)
    return np.ravel(states), sparse.bsr_array(
        (blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))
    )


def in_pyomo(count, is_vectorised):
    def outputs(periods):
        if is_vectorised:
            return list(Simulation(lurch_all, True, 2 * count)(periods))
        step = Simulation(lurch, True, 2)
        return [output for inputs in periods for output in step(inputs)]

    report = solve_model(shooting_model(count, outputs))
    assert report["solve_result_num"] == 0
    return report["objective"], report["unknown_evaluations"]


def in_minimize(count, is_vectorised):
    step = Simulation(lurch, True, 2)
    each = [{"fun": step, "variables": range(3 * t, 3 * t + 3)} for t in range(count)]
    whole = Simulation(lurch_all, True, 2 * count, variables=range(3 * count))
    result = minimize_shooting(count, whole if is_vectorised else each)
    assert result.success
    return result.fun, result.unknown_evaluations


@pytest.mark.parametrize(
    ("door", "count"), [(in_pyomo, 4), (in_pyomo, 40), (in_minimize, 4), (in_minimize, 36)]
)
def test_one_call_for_all_periods_costs_no_more_points_than_one_for_each(door, count):
    (cost, points), (cost_of_each, points_of_each) = door(count, True), door(count, False)
    assert cost == pytest.approx(cost_of_each)
    assert points <= points_of_each


def test_blocks_are_runs_of_outputs_with_the_same_arguments():
    rows, columns = np.nonzero([[1, 1, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1], [0, 0, 1], [1, 1, 0]])
    assert blocks_of(Pattern.covering((6, 3), rows, columns)[0]).tolist() == [0, 2, 3, 5, 6]


def ladder(z):
    """Each residual feels the variable before it only once that has passed a rung."""
    excess = np.maximum(z[:-1] - np.linspace(0.2, 1.9, len(z) - 1), 0)
    residuals = np.sinh(z - 2) + np.append(0, excess**2)
    return residuals, np.diag(np.cosh(z - 2)) + np.diag(2 * excess, -1)


def climb(form=sparse.csr_array, **keywords):
    points = []

    def run(z):
        points.append(tuple(z))
        return ladder(z)[0], form(ladder(z)[1])

    fit = {"fun": run, "jac": True}
    return minimize(None, np.full(12, -1.0), residuals=fit, **keywords), points


def test_entries_that_appear_later_widen_the_pattern():
    steps = []
    result, points = climb(
        callback=lambda intermediate_result: steps.append(intermediate_result.nit)
    )
    assert result.success
    assert result.x == pytest.approx(climb(np.array)[0].x, abs=1e-5)
    assert len(points) == len(set(points)) == result.unknown_evaluations
    assert steps == list(range(1, result.nit + 1))


@pytest.mark.parametrize("limit", range(1, 9))
def test_a_limit_returns_the_best_point_whenever_the_pattern_has_changed(limit):
    result, points = climb(max_evals=limit)
    assert len(points) == limit
    assert result.fun == pytest.approx(min(np.sum(ladder(np.array(p))[0] ** 2) / 2 for p in points))


def test_a_journal_and_workers_keep_what_was_left_out():
    def run(**options):
        fit = {"fun": lambda z: ladder(z)[0], "jac": lambda z: sparse.csr_array(ladder(z)[1])}
        return minimize(None, np.full(12, -1.0), residuals=fit, options=options)

    alone, shared, again = run(), run(workers=1, journal="calls.db"), run(journal="calls.db")
    assert alone.x.tolist() == shared.x.tolist() == again.x.tolist()
    assert again.unknown_evaluations == alone.unknown_evaluations


@pytest.mark.parametrize(("way", "amount"), [("nothing", "none"), ("first", "only some")])
@pytest.mark.parametrize("suffix", ["", "function lazy known"])
def test_a_function_that_lacks_derivatives_is_solved_from_values(way, amount, suffix):
    report = solve(lazy(way, x, y), [1, 2], suffix=suffix)
    assert (report["solve_result_num"], report["method"], report["x"]) == (0, "auto", BEST)
    assert report["notes"] == [f"lazy writes {amount} of its derivatives.", MODELLED]
    calls = logged_calls()
    assert len({call.arguments for call in calls}) == len(calls) == report["calls"]
    assert {call.order for call in calls[1:]} == {0}


def test_the_log_has_the_notes_once(sbfgs):
    log = sbfgs(write(lazy("nothing", x, y), [1, 2]), "-i", library()).stdout
    assert log.count("lazy writes none of its derivatives.") == log.count(MODELLED) == 1


def test_derivatives_that_are_missing_only_later_do_not_vouch_for_the_end():
    report = solve(lazy("left", x, y), [-2, 5])
    assert (report["solve_result_num"], report["x"]) == (0, BEST)
    assert MODELLED in report["notes"]


def test_a_zero_that_is_not_written_costs_two_calls():
    written = solve(lazy("all", x, 1) + (y - 1) ** 2, [1, 2])
    report = solve(lazy("zero", x, y) + (y - 1) ** 2, [1, 2])
    assert (report["solve_result_num"], report["x"], report["notes"]) == (0, BEST, [])
    assert report["calls"] <= written["calls"] + 2


def test_a_function_may_add_to_its_derivatives():
    assert solve(lazy("adds", x, y), [1, 2])["calls"] == solve(lazy("all", x, y), [1, 2])["calls"]


def test_a_known_function_that_writes_no_hessian_is_unknown():
    report = solve(lazy("all", x, y), [1, 2], suffix="function lazy known")
    assert (report["solve_result_num"], report["x"]) == (0, BEST)
    assert report["notes"] == ["lazy writes no Hessian, so it is unknown despite its mark."]


def test_a_known_function_need_not_write_the_zeros_of_its_hessian():
    report = solve(lazy("diagonal", x, y), [1, 2], suffix="function lazy known")
    assert (report["method"], report["x"]) == ("newton", BEST)
    assert {call.order for call in logged_calls()} == {2}


def test_other_methods_difference_it_or_refuse_it(sbfgs):
    assert solve(lazy("nothing", x, y), [1, 2], "method=sbfgs-p")["x"] == BEST
    refusal = sbfgs("model.nl", "-i", library(), "method=newton").refusal
    assert "method=newton needs the gradient of lazy" in refusal


def test_a_solve_from_values_is_replayed_whole():
    first = solve(lazy("nothing", x, y), [1, 2], "journal=calls.db", "workers=1")
    again = solve(lazy("nothing", x, y), [1, 2], "journal=calls.db")
    assert (again["calls"], again["replayed_calls"]) == (0, first["calls"])
    assert again["x"] == first["x"] == BEST
