import shutil
from itertools import pairwise
from pathlib import Path

import pytest

from sbfgs_cli.simulation.adapters.imported import library_names
from tests.support.algebra import total, variables
from tests.support.library import (
    bowl,
    chatty,
    fussy,
    library,
    logged_calls,
    solve,
    spread,
    wave,
    wells,
    write,
)
from tests.support.nl import Nl

x, y, z = variables(3)


def test_a_box_beside_algebra(evaluator):
    report = solve(x**2 + bowl(x), [0], f"evaluator={evaluator}")
    assert (report["status"], report["evaluator"]) == ("solved", evaluator)
    assert report["x"] == pytest.approx([1.5])


def test_a_box_inside_a_square(evaluator):
    report = solve((bowl(2 * x + 1) + 1) ** 2, [0], f"evaluator={evaluator}")
    assert report["x"] == pytest.approx([1])


@pytest.mark.parametrize("method", ["auto", "bfgs", "sbfgs-m", "sbfgs-p", "sub-m", "sub-p"])
def test_the_library_counts_as_we_do_and_is_never_asked_for_a_hessian(method):
    v = variables(20)
    chain = total(16 * (a - b**2) ** 2 + (b - 1) ** 2 for a, b in pairwise(v))
    report = solve(chain + wells(v[3], 1.3, v[11], 1.3), [0.5] * 20, f"method={method}")
    calls = logged_calls()
    assert report["status"] == "solved"
    assert len(calls) == len(set(calls)) == report["calls"] == report["unknown_evaluations"]
    assert {call.order for call in calls} == {1}


def test_equal_argument_lists_share_a_call():
    report = solve(bowl(x) + bowl(x) ** 2 + bowl(y) + (x - y) ** 2, [1, 1], "max_iter=0")
    assert [call.arguments for call in logged_calls()] == [(1.0,)]
    assert report["objective"] == 4 + 16 + 4


def test_strings_and_any_number_of_arguments():
    report = solve(spread("ab", x, "", y) + spread("four", z) + spread(y, "a", 5), [1, 1, 1])
    assert report["x"] == pytest.approx([2, 0, 4], abs=1e-6)
    assert report["objective"] == pytest.approx(16)


def test_a_call_on_constants_is_made_once():
    report = solve((x - bowl(5)) ** 2, [0])
    assert report["x"] == pytest.approx([4])
    assert len(logged_calls()) == 1


def test_dig_excuses_derivatives_by_constants():
    assert solve(x**2 + wave(x, 0.5), [0])["status"] == "solved"
    assert set(Path("dig.log").read_text().split()) == {"second"}


def test_only_a_function_marked_known_is_asked_for_its_hessian():
    report = solve(bowl(x) + x**2 + y**2 + wave(y, 0), [0, 0], suffix="function bowl known")
    assert report["x"][0] == pytest.approx(1.5)
    assert {(call.name, call.order) for call in logged_calls()} == {("bowl", 2), ("wave", 1)}


def test_a_known_function_without_a_hessian_is_refused(sbfgs):
    model = write(fussy("flat", x), [2], suffix="function fussy known")
    refusal = sbfgs(model, "-i", library()).refusal
    assert "fussy is marked known, but gives no Hessian: no curvature here" in refusal


def test_disowning_the_hessian_does_not_harm_an_unknown_function():
    assert solve(fussy("flat", x), [2])["x"] == pytest.approx([1], abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "sbfgs-p"])
@pytest.mark.parametrize("way", ["nan", "inf", "error", "slope"])
def test_a_failure_shortens_the_step(way, method):
    report = solve(fussy(way, x) + 10 * (x + 3) ** 2, [2], f"method={method}")
    assert report["status"] == "solved"
    assert 1 - 1 / report["x"][0] + 20 * (report["x"][0] + 3) == pytest.approx(0, abs=1e-6)
    assert min(call.arguments[0] for call in logged_calls()) < 0


@pytest.mark.parametrize(
    ("way", "cause"),
    [
        ("nan", "its value is nan"),
        ("inf", "its value is -inf"),
        ("error", "x must be positive"),
        ("slope", "no derivative: too steep"),
    ],
)
def test_a_failure_at_the_start_names_the_call(way, cause):
    report = solve(fussy(way, x - 1), [-1])
    assert report["solve_result_num"] == 500
    assert f"fussy('{way}', -2) failed: {cause}" in report["message"]


def test_printing_sorting_and_hooks(sbfgs_process):
    model = write(chatty(x, 1, 3, 2), [0])
    run = sbfgs_process(model, AMPLFUNC=library(), GREETER="the library")
    assert run.stdout.index("sorted 3 2 1") < run.stdout.index("optimal solution")
    assert run.stderr == "greetings from the library\n"
    assert Path("hooks.log").read_text().split() == ["reset", "exit"]


def test_a_missing_function_is_reported_with_the_libraries_searched(sbfgs):
    Path("text.so").write_text("no library")
    model = Nl([bowl(x)], [0], functions=["absent"]).write()
    refusal = sbfgs(model, "-i", library(), "-i", "text.so").refusal
    assert f"absent not found: searched {library()}, text.so (cannot be loaded" in refusal


def test_no_library_is_loaded_unless_it_is_named(sbfgs):
    shutil.copy(library(), "amplfunc.dll")
    assert "no library is named" in sbfgs(write(bowl(x), [0])).refusal


def test_the_first_library_that_has_the_function_serves(sbfgs, monkeypatch):
    monkeypatch.setenv("AMPLFUNC", f"{library(5.0)}\n{library()}")
    assert "objective 12.5;" in sbfgs(write(bowl(x) + x**2, [0])).stdout


@pytest.mark.parametrize(
    ("objective", "complaint"),
    [
        (bowl(x, x), "takes 1 argument(s), but the model gives it 2"),
        (wells(x), "takes at least 2 argument(s)"),
        (wave(x, "text"), "takes no strings"),
    ],
)
def test_a_call_that_does_not_fit_is_not_made(sbfgs, objective, complaint):
    assert complaint in sbfgs(write(objective, [0]), "-i", library()).refusal
    assert not logged_calls()


def test_a_python_callback_points_to_the_plugin(sbfgs):
    model = Nl([bowl(x, 0)], [0], functions=["pyomo_socket_server"]).write()
    assert "import sbfgs_cli.pyomo_plugin" in sbfgs(model).refusal


def test_library_names():
    assert library_names("a b.so\n\n 'c.so' 'd e.so'") == ["a b.so", "c.so", "d e.so"]
