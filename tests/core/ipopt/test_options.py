"""Each of Ipopt's options is mapped, passed to POUNCE, or named in the log."""

import subprocess
import sys
from math import inf, nan
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal
from pyomo.contrib.solver.solvers.ipopt import ipopt_command_line_options

from sbfgs_cli.core.errors import Refusal
from sbfgs_cli.core.ipopt.acceptable import Acceptable
from sbfgs_cli.core.ipopt.keywords import MAPPED
from sbfgs_cli.core.ipopt.registry import registry
from sbfgs_cli.core.options import Options, look_up
from tests.support.algebra import variables
from tests.support.command import read_sol, report_of
from tests.support.nl import Nl, valley
from tests.support.problems import job_of

x, y = variables(2)


def test_every_name_that_pyomo_knows_is_a_keyword():
    assert [name for name in ipopt_command_line_options if not look_up(name)] == []


def test_only_ipopts_ampl_driver_has_names_that_pounce_lacks():
    assert MAPPED.keys() - registry().keys() == {"maxit"}


def test_every_default_is_a_valid_value():
    keywords = [e.keyword for e in registry().values() if e.keyword.default not in ("", "inf")]
    assert len(keywords) > 400
    assert [k.name for k in keywords if k.parse(k.default) is None] == []


@pytest.mark.parametrize(
    ("settings", "field", "value"),
    [
        ({"max_iter": 9, "maxit": 2}, "max_iter", 2),
        ({"OF_max_iter": "2"}, "max_iter", 2),
        ({"max_cpu_time": 5, "max_wall_time": 7, "max_time": 9}, "max_time", 5),
        ({"max_time": 3, "max_cpu_time": 5}, "max_time", 3),
        ({"dual_inf_tol": 1}, "tol", 1e-6),
        ({"tol": 0.1, "dual_inf_tol": 1, "compl_inf_tol": "1d-3"}, "tol", 1e-3),
        ({"constr_viol_tol": 1e-9}, "feasibility_tol", 1e-9),
        ({"print_level": 4}, "outlev", 0),
        ({"outlev": 0, "print_level": 5}, "outlev", 1),
        ({"tol": "0x1p-3"}, "tol", 0.125),
        ({"obj_scaling_factor": 0}, "obj_scaling_factor", None),
        ({"outlev": 12}, "outlev", 1),
        ({"derivative_test": "First-Order"}, "check_gradients", True),
        ({"hessian_approximation": "limited-memory", "limited_memory_max_history": 7}, "memory", 7),
        ({"hessian_approximation": "exact", "limited_memory_max_history": 7}, "memory", None),
        ({"acceptable_tol": 0.1}, "acceptable", Acceptable(0.01, 0.01, 1e20, 15)),
        (
            {"acceptable_iter": 2, "acceptable_constr_viol_tol": 1e-9},
            "acceptable",
            Acceptable(1e-6, 1e-9, 1e20, 2),
        ),
        ({"acceptable_tol": 0.1, "acceptable_iter": 0}, "acceptable", None),
    ],
)
def test_mapped_options(settings, field, value):
    assert getattr(Options.parse(settings), field) == value


def test_a_looser_limit_does_not_count_as_a_given_tol():
    assert Options.parse({"dual_inf_tol": 1, "maxit": 3}).given == {"max_iter"}


def test_interior_options_get_the_types_that_pounce_needs():
    given = {"mu_init": 1, "max_soc": "2.0", "MU_STRATEGY": "Adaptive", "recalc_y": True}
    passed = Options.parse(given | {"resto.bound_push": "1e-3"}).interior_options
    assert repr(passed) == repr(
        {
            "mu_init": 1.0,
            "max_soc": 2,
            "mu_strategy": "adaptive",
            "recalc_y": "yes",
            "resto.bound_push": 1e-3,
        }
    )


def test_what_would_print_stop_or_fail_is_named_instead_of_passed():
    idle = {
        "linear_solver": "ma27",
        "print_user_options": "yes",
        "mu_target": 0.1,
        "bound_relax_factor": 1e-6,
        "infeasibility_perturbed_start_retry": "yes",
        "corrector_type": "affine",
        "halt_on_ampl_error": "yes",
        "suppress_all_output": "yes",
        "adaptive_mu_safeguard_factor": 0.1,
        "resto.chi_cup": 2,
        "other.mu_init": 1,
        "nlp_upper_bound_inf": "inf",
        "obj_scaling_factor": 0,
    }
    options = Options.parse(idle)
    assert options.interior_options == {}
    assert options.notes == (f"Ipopt options without effect here: {', '.join(idle)}.",)


def test_the_command_takes_them_and_its_log_names_them(sbfgs, monkeypatch):
    monkeypatch.setenv("sbfgs_options", "linear_solver ma27 ma57_pivtol=1e-4")
    lines = sbfgs("maxit=2", valley().write(), "mu_init=0.01").stdout.splitlines()
    assert "Ipopt options without effect here: linear_solver, ma57_pivtol." in lines
    assert "Passed to the interior-point solver, if constraints need it: mu_init." in lines
    assert read_sol("model.sol").code == 400


def test_a_question_mark_prints_the_value(sbfgs):
    assert sbfgs("-e", "mu_init=?", "mu_init=2", "mu_init=?").stdout == "mu_init=0.1\nmu_init=2\n"


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("mu_int=1", "unknown keyword 'mu_int'; did you mean mu_init?"),
        ("linear_slover=ma27", "unknown keyword 'linear_slover'; did you mean linear_solver?"),
        ("mu_init=0", "mu_init=0: expected a number in (0, inf)"),
        ("max_soc=1.5", "max_soc=1.5: expected a whole number from 0"),
        ("mu_strategy=fast", "mu_strategy=fast: expected one of monotone, adaptive"),
        ("obj_scaling_factor=nan", "obj_scaling_factor=nan: expected a number"),
        ("option_file_name=absent", "absent: cannot read: No such file or directory"),
        ("output_file=model.nl", "model.nl: cannot write: this solve already uses the file"),
    ],
)
def test_bad_settings_are_refused(sbfgs, word, message):
    assert sbfgs(valley().write(), word).refusal == message


def test_an_options_file_overrides_the_other_settings():
    Path("my.opt").write_text('# a remark\n\nmax_iter 2 # why\noutput_file "a b#.log" tol 0.5\n')
    options = Options.parse({"option_file_name": "my.opt", "max_iter": 9, "memory": 3})
    assert (options.max_iter, options.tol, options.memory) == (2, 0.5, 3)
    assert options.output_file == Path("a b#.log")


@pytest.mark.parametrize("equals", ["=", " = ", "= ", "\t="])
def test_an_options_file_may_have_equals_signs(equals):
    Path("my.opt").write_text(f'max_iter{equals}2 output_file{equals}"a b"\nreport c=d.json\n')
    options = Options.parse({"option_file_name": "my.opt"})
    assert (options.max_iter, options.output_file) == (2, Path("a b"))
    assert options.report == Path("c=d.json")


def test_a_flag_takes_what_its_keyword_takes(sbfgs):
    words = "--check-gradients=1", "--max-iter=", "check_gradients=?", "max_iter=?"
    assert sbfgs(*words).stdout.splitlines()[:2] == ["check_gradients=1", "max_iter=None"]


def test_the_first_of_two_values_in_a_file_holds():
    Path("my.opt").write_text("maxit 2\nmax_iter 3\noption_file_name other.opt\n")
    options = Options.parse({"option_file_name": "my.opt"})
    assert (options.max_iter, options.option_file_name) == (2, Path("my.opt"))
    assert options.notes == ("my.opt repeats these, and their first values hold: max_iter.",)


def test_infinite_tolerances_are_accepted():
    assert report_of(valley().write(), "tol=inf", "constr_viol_tol=inf")["status"] == "solved"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("max_iter", "expected a name and a value"),
        ("mu_int 1", "unknown keyword 'mu_int'"),
        ("tol -1", "tol=-1: expected a positive number"),
        ('output_file "a b', "a quotation is not closed"),
    ],
)
def test_a_bad_options_file_is_refused_by_line(line, cause):
    Path("my.opt").write_text(f"tol 1\n{line}\n")
    with pytest.raises(Refusal, match=f"my.opt, line 2: {cause}"):
        Options.parse({"option_file_name": "my.opt"})


def test_ipopts_own_file_is_not_read_unless_named():
    Path("ipopt.opt").write_text("max_iter 2\n")
    unnamed, named = Options.parse({}), Options.parse({"option_file_name": "ipopt.opt"})
    assert (unnamed.max_iter, named.max_iter, named.notes) == (None, 2, ())
    assert unnamed.notes == ("ipopt.opt is not read without option_file_name=ipopt.opt.",)


def test_output_file_gets_the_log_that_print_level_hides(sbfgs):
    words = valley().write(), "print_level=0", "output_file=my log.txt"
    for more, count in (([], 1), ([], 1), (["file_append=yes"], 2)):
        assert len(sbfgs(*words, *more).stdout.splitlines()) == 1
        assert Path("my log.txt").read_text().count("optimal solution found") == count


def test_limited_memory_makes_all_algebra_unknown():
    report = report_of(valley(marked={}).write(), "objno=2", "hessian_approximation=limited-memory")
    assert (report["split"]["known_terms"], report["split"]["unknown_terms"]) == (0, 8)
    assert report["objective"] == pytest.approx(0, abs=1e-9)


def test_a_negative_objective_factor_maximises():
    report = report_of(Nl([5 - (x - 2) ** 2], [0]).write(), "obj_scaling_factor=-1")
    assert report["objective"] == pytest.approx(5)


def hints_with(**settings):
    suffixes = {("variable", "scaling_factor"): {1: 4}, ("objective", "scaling_factor"): {0: 8}}
    model = Nl([x * y], [1, 2], [(1, x + y, inf)], suffixes=suffixes, duals={0: 2}).model()
    return job_of(model, **settings).problem.hints


def test_options_for_scaling_and_warm_starts_change_the_hints():
    usual = hints_with(nlp_scaling_method="gradient-based", warm_start_init_point="yes")
    assert_array_equal([*usual.variable_scales, *usual.duals], [nan, 0.25, 2])
    bare = hints_with(nlp_scaling_method="none", warm_start_init_point="no")
    assert set(vars(bare).values()) == {None}
    assert hints_with(obj_scaling_factor=0.5).row_scales[0] == 0.25
    assert hints_with(obj_scaling_factor=0.5, nlp_scaling_method="none").row_scales[0] == 2


def test_parsing_does_not_import_pounce():
    program = (
        "import sys; from sbfgs_cli.core.options import Options; "
        "print(Options.parse({'mu_init': 1}).interior_options, 'pounce' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert printed == "{'mu_init': 1.0} False\n"
