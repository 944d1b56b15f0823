"""The executable and both interfaces of the plugin give the same answers."""

from dataclasses import replace
from io import StringIO
from pathlib import Path

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory as NewFactory
from pyomo.contrib.solver.common.results import Results
from pyomo.contrib.solver.solvers import asl_sol_reader
from pyomo.solvers.plugins.solvers.ASL import ASL

import sbfgs_cli.pyomo_plugin  # noqa: F401
from sbfgs_cli import solve
from sbfgs_cli.core.status import Status
from tests.support.command import call

SUFFIXES = ("dual", "ipopt_zL_out", "ipopt_zU_out", "rc")
# Pyomo reads all codes from 400 to 499 as an iteration limit.
FINER = {
    Status.EVALUATION_LIMIT: ("maxEvaluations", "iterationLimit"),
    Status.TIME_LIMIT: ("maxTimeLimit", "maxTimeLimit"),
    Status.INTERRUPTED: ("userInterrupt", "interrupted"),
    Status.NO_PROGRESS: ("minStepLength", "minStepLength"),
    Status.ABORTED: ("resourceInterrupt", "error"),
}


class Executable(ASL):
    """Pyomo's interface to the command, which runs in this process to save its start-up."""

    def __init__(self):
        super().__init__(options={"solver": "sbfgs"})

    def version(self):
        return (0,)

    def _execute_command(self, command):
        run = call(*command.cmd[1:])
        self._last_solve_time, self.sol = 0, Path(self._soln_file).read_text()
        return run.status, run.stdout


def model(sense=pyo.minimize):
    m = pyo.ConcreteModel()
    bounds = {
        **{"free": (None, None), "below": (1, None), "above": (None, -1), "slack": (-9, None)},
        **{"both": (-5, 5), "held": (2, 2), "held_down": (-2, -2), "fixed": (0, 9)},
    }
    m.x = x = pyo.Var(list(bounds), bounds=bounds)
    x["fixed"].fix(1)
    m.cost = pyo.Objective(expr=int(sense) * sum(v**2 for v in x.values()), sense=sense)
    m.range = pyo.Constraint(expr=(2, x["free"] + x["both"], 4))
    m.loose = pyo.Constraint(expr=x["free"] <= 40)
    m.equal = pyo.Constraint(expr=x["slack"] == 3 * x["fixed"])
    for name in SUFFIXES:
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    return m


def loaded(m):
    found = {(name, k.name): v for name in SUFFIXES for k, v in m.component(name).items()}
    return found | {("value", v.name): v.value for v in m.x.values()}


def through_each_door(make, status, **options):
    """Checks that all agree, and returns what they load."""
    executable, seen = Executable(), []
    for solver in (executable, pyo.SolverFactory("sbfgs")):
        results = solver.solve(m := make(), options=options, load_solutions=False)
        kinds = [solution.status for solution in results.solution]
        if status != Status.EVALUATION_ERROR:
            m.solutions.load_from(results)
        told = results.solver
        seen.append([told.termination_condition.name, told.id, told.status, kinds, loaded(m)])
    assert seen[0][1] == status.code
    seen[0][0] = FINER.get(status, seen[0])[0]
    assert seen[1] == seen[0]

    results = NewFactory("sbfgs").solve(
        m := make(),
        solver_options=options,
        load_solutions=status.is_usable,
        raise_exception_on_nonoptimal_result=False,
    )
    assert loaded(m) == seen[0][-1]
    sol, read = asl_sol_reader.parse_asl_sol_file(StringIO(executable.sol)), Results()
    asl_sol_reader.asl_solve_code_to_solution_status(sol, read)
    conditions = FINER | {Status.STALLED: (None, "minStepLength")}  # Pyomo reads 100 as an error
    expected = conditions[status][1] if status in conditions else read.termination_condition.name
    assert results.termination_condition.name == expected
    return loaded(m)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_every_variable_has_its_multipliers(sense):
    found = through_each_door(lambda: model(sense), Status.SOLVED)
    slopes = {"below": 2, "above": -2, "held": 4, "held_down": -4, "free": 0, "both": 0, "slack": 0}
    expected = {("dual", "range"): 2, ("dual", "loose"): 0, ("dual", "equal"): 6}
    for name, slope in slopes.items():
        parts = max(slope, 0), min(slope, 0), slope
        expected |= {(s, f"x[{name}]"): part for s, part in zip(SUFFIXES[1:], parts, strict=True)}
    multipliers = {key: int(sense) * value for key, value in found.items() if key[0] != "value"}
    assert multipliers == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
def test_all_that_ipopt_gives_comes_back(ipopt, sense):
    pyo.SolverFactory("ipopt", executable=ipopt).solve(theirs := model(sense))
    Executable().solve(ours := model(sense))
    assert {key: loaded(ours)[key] for key in loaded(theirs)} == pytest.approx(
        loaded(theirs), abs=1e-5
    )


def changed(change):
    def make():
        change(m := model())
        return m

    return make


@pytest.mark.parametrize(
    ("status", "make", "options"),
    [
        (Status.INFEASIBLE, changed(lambda m: m.x["slack"].setub(0)), {}),
        (Status.UNBOUNDED, changed(lambda m: m.cost.set_value(-(m.x["below"] ** 2))), {}),
        (Status.ITERATION_LIMIT, model, {"max_iter": 0}),
        (Status.ITERATION_LIMIT, model, {"max_iter": 2}),
        (Status.EVALUATION_LIMIT, model, {"max_evals": 2}),
        (Status.TIME_LIMIT, model, {"max_time": 0}),
        (Status.EVALUATION_ERROR, changed(lambda m: m.cost.set_value(pyo.log(m.x["above"]))), {}),
    ],
)
def test_endings(status, make, options):
    through_each_door(make, status, **options)


@pytest.mark.parametrize(
    "status",
    [
        *(Status.SOLVED_TO_NOISE, Status.STALLED, Status.INTERRUPTED),
        *(Status.NO_PROGRESS, Status.ABORTED),
    ],
)
def test_endings_that_small_algebra_does_not_reach(status, monkeypatch):
    run = solve._run
    monkeypatch.setattr(solve, "_run", lambda *given: replace(run(*given), status=status))
    through_each_door(model, status, max_iter=0)


def test_without_a_point_only_absent_bounds_have_multipliers():
    found = through_each_door(changed(lambda m: m.x["both"].setlb(6)), Status.INFEASIBLE)
    assert {key for key in found if key[0] != "value"} == {
        *((suffix, "x[free]") for suffix in SUFFIXES[1:]),
        ("ipopt_zL_out", "x[above]"),
        ("ipopt_zU_out", "x[below]"),
        ("ipopt_zU_out", "x[slack]"),
    }


def test_suffixes_may_be_asked_for_by_a_pattern():
    for solver in (Executable(), pyo.SolverFactory("sbfgs")):
        m = model()
        for name in SUFFIXES:
            m.del_component(name)
        solution = solver.solve(m, suffixes=[".*"], load_solutions=False).solution(0)
        assert set(solution.variable["v0"]) == {"Value", *SUFFIXES[1:]}
        assert set(solution.constraint["c0"]) == {"Dual"}


@pytest.mark.parametrize("is_tied", [False, True])
def test_a_held_variables_multiplier_comes_back_only_if_runs_can_show_it(is_tied):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(2, 2)), pyo.Var(bounds=(0, 9), initialize=1)
    m.u = pyo.ExternalFunction(lambda *arguments: sum(arguments) ** 2)
    m.cost = pyo.Objective(expr=m.u(m.x + m.y) if is_tied else m.u(m.x, m.y))
    m.rc = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    pyo.assert_optimal_termination(pyo.SolverFactory("sbfgs").solve(m))
    expected = {"x": 4, "y": 4} if is_tied else {"y": 4}
    assert {v.name: slope for v, slope in m.rc.items()} == pytest.approx(expected, abs=1e-2)
