"""The command's flags, stubs and files."""

import os
import re
import signal
import subprocess
from functools import partial
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

from sbfgs_cli.algebra.operators import Op
from tests.support.algebra import defined, node, variables
from tests.support.command import EXECUTABLE, read_sol, report_of
from tests.support.nl import DIALECTS, Nl, valley

[x] = variables(1)


def assert_solved(path):
    sol = read_sol(path)
    assert sol.code == 0
    assert_allclose(sol.x, 1, atol=1e-5)


def test_the_version_needs_no_heavy_import(sbfgs_process):
    run = sbfgs_process("-v", PYTHONPROFILEIMPORTTIME=1)
    assert re.fullmatch(r"sbfgs \d+\.\d+\.\d+ \(.+\)\n", run.stdout)
    assert "click" in run.stderr
    assert not re.search("numpy|scipy|pyomo", run.stderr)


def test_an_empty_home_and_an_ascii_terminal_are_enough(sbfgs_process, tmp_path):
    (home := tmp_path / "home").mkdir()
    bare = {"HOME": home, "XDG_CACHE_HOME": "", "PYOMO_CONFIG_DIR": "", "PATH": ""}
    model = valley().write("größe.nl")
    run = sbfgs_process(model, "outlev=2", PYTHONIOENCODING="ascii", **bare)
    assert (run.status, run.stderr) == (0, "")
    assert "evaluator numpy" in run.stdout
    assert_solved("größe.sol")
    assert not any(home.iterdir())


@pytest.mark.parametrize("words", [[], ["--bogus", "model"], ["tol=1"]])
def test_usage_errors(sbfgs, words):
    run = sbfgs(*words)
    assert run.status == 1
    assert "usage: sbfgs [flags] stub" in run.stderr


@pytest.mark.parametrize("dialect", DIALECTS)
def test_each_dialect_is_answered_in_text(sbfgs, dialect):
    sbfgs(valley().write(dialect=dialect))
    assert_solved("model.sol")


@pytest.mark.parametrize("stub", ["model", "v1.2", "my runs/a=b größe", "tol=1", "-x", "m" * 251])
@pytest.mark.parametrize("ending", ["", ".nl"])
def test_any_stub_with_or_without_its_ending(sbfgs, evaluator, stub, ending):
    Path("my runs").mkdir()
    valley().write(f"{stub}.nl")
    assert sbfgs("--evaluator", evaluator, "--", stub + ending).status == 0
    assert_solved(f"{stub}.sol")


def test_under_ampl_the_message_is_left_to_the_sol(sbfgs):
    run = sbfgs(valley().write(), "-AMPL", "outlev=0", "wantsol=0")
    assert run.stdout == run.stderr == ""
    assert "optimal solution found; objective" in read_sol("model.sol").message


@pytest.mark.parametrize("flags", [["-oout.txt"], ["-o", "out.txt"]])
def test_o_names_the_sol(sbfgs, flags):
    sbfgs(*flags, valley().write(), "wantsol=0")
    assert_solved("out.txt")
    assert not Path("model.sol").exists()


def test_s_asks_for_the_sol(sbfgs, monkeypatch):
    monkeypatch.setenv("sbfgs_options", "wantsol=0")
    sbfgs("-s", valley().write())
    assert_solved("model.sol")


def test_a_sol_is_replaced_whole_through_its_link_and_no_draft_stays(sbfgs):
    Path("kept.sol").write_text("old")
    Path("model.sol").symlink_to("kept.sol")
    with open("kept.sol") as reader:
        sbfgs(valley().write())
        assert reader.read() == "old"
    assert_solved("kept.sol")
    assert sorted(os.listdir()) == ["kept.sol", "model.nl", "model.sol"]


def test_a_device_is_written_to_and_not_replaced(sbfgs):
    os.mkfifo("pipe")
    reader = os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)
    sbfgs("-opipe", valley().write())
    assert b"\nOptions\n" in os.read(reader, 1000)
    os.close(reader)


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("absent/a.sol", "No such file or directory"),
        ("model.nl/a.sol", "Not a directory"),
        (".", "it is a folder"),
        ("loop", "Too many levels of symbolic links"),
        ("a" * 300, "File name too long"),
        ("model.nl", "this solve already uses the file"),
    ],
    ids=lambda text: text[:20],
)
@pytest.mark.parametrize("flag", ["-o", "--report"])
def test_an_unwritable_output_is_found_before_the_solve(sbfgs, flag, target, cause):
    Path("loop").symlink_to("loop")
    run = sbfgs("-e", flag, target, valley().write())
    assert run.refusal == f"{target}: cannot write: {cause}"
    assert run.stdout == ""


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write to anything")
def test_a_read_only_sol_is_kept(sbfgs):
    Path("model.sol").touch(0o444)
    assert sbfgs(valley().write()).refusal == "model.sol: cannot write: the file is read-only"


@pytest.mark.parametrize("stub", ["absent", "", ".", "a" * 300, "new\nline"], ids=lambda s: s[:9])
def test_an_unreadable_model_is_refused(sbfgs, stub):
    assert ": cannot read: " in sbfgs(stub).refusal


@pytest.mark.parametrize("size", [0, 30, 200])
def test_a_refusal_leaves_an_older_sol(sbfgs, size):
    Path("model.sol").write_text("old")
    Path("model.nl").write_bytes(valley().content()[:size])
    assert sbfgs("model", "-AMPL").refusal.startswith(("model.nl: line ", "model.nl: at its end"))
    assert Path("model.sol").read_text() == "old"


def test_a_mod_file_gets_a_hint(sbfgs):
    Path("model.mod").write_text("var x;\nminimize f: x^2;\n")
    assert "`option solver sbfgs; solve;`" in sbfgs("model.mod").refusal


@pytest.mark.parametrize(
    ("side", "rules"), [("left", ""), ("right", "objective 1 unknown")], ids=["left", "right"]
)
def test_a_chain_100_000_deep(asl, side, rules):
    count, term = 100_000, "o5\no0\nv0\nn-1\nn2\n"
    chain = "o0\n" * count + term * count if side == "left" else f"o0\n{term}" * count
    path = Nl([7], [3]).write(suffix=rules)
    path.write_text(path.read_text().replace("n7.0\n", chain + "n7\n"))
    report = report_of(path, "evaluator=asl")
    assert (report["status"], report["objective"]) == ("solved", pytest.approx(7))


def test_nesting_that_would_overflow_asls_stack_is_left_to_numpy(asl):
    definitions = [x, *(node(Op.SIN, defined(i)) for i in range(1200))]
    path = Nl([defined(1200)], [1], definitions=definitions).write()
    report = report_of(path, "evaluator=asl", "max_iter=0")
    assert report["evaluator"] == "numpy"
    assert report["objective"] == pytest.approx((3 / 1200) ** 0.5, rel=0.01)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_writes_the_best_point_so_far(number):
    # The walk down this narrow valley would overfill the pipe, so it cannot end unread.
    u, v = variables(2)
    model = Nl([1e6 * (v - u**2) ** 2 + (1 - u) ** 2], [-1000, 1e6]).write()
    words = [EXECUTABLE, model, "method=bfgs", "max_iter=1e9"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    # The tests themselves may run under nohup.
    heed = partial(signal.signal, number, signal.SIG_DFL)
    with subprocess.Popen(words, preexec_fn=heed, **pipes) as run:
        line = next(line for line in run.stdout if line.startswith("   5 "))
        run.send_signal(number)
        _, stderr = run.communicate()
    sol = read_sol("model.sol")
    assert (run.returncode, stderr, sol.code) == (0, "", 403)
    assert (1 - sol.x[0]) ** 2 <= float(line.split()[1]) * (1 + 1e-7)


@pytest.mark.parametrize("redirection", ["| true", ">&-"])
def test_losing_the_logs_reader_does_not_lose_the_solve(redirection):
    valley().write()
    run = subprocess.run(f"sbfgs model {redirection}", shell=True, capture_output=True, check=True)
    assert run.stderr == b""
    assert_solved("model.sol")
