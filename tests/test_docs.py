"""The examples in the README and in docs/ run. Those fenced as `sh` need more than a test has."""

import ast
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.command import ROOT, call

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(r"\s*```text\n(.*?)^```$", re.MULTILINE | re.DOTALL)
ELLIPSIS = "..."


def examples(language):
    """Each as a match of `FENCE`."""
    return [
        pytest.param(fence, id=f"{page.name}:{text.count(chr(10), 0, fence.start()) + 1}")
        for page in PAGES
        for text in [page.read_text(encoding="utf-8")]
        for fence in FENCE.finditer(text)
        if fence[1] == language
    ]


@pytest.fixture(autouse=True)
def _models(_own_folder, monkeypatch):
    shutil.copytree(ROOT / "models", "models", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.syspath_prepend(Path.cwd())


def output_of(command):
    """A plain `sbfgs` command runs in this process, which is much quicker."""
    program, *arguments = shlex.split(command, comments=True)
    if program == "sbfgs" and not set(command) & set("|<>&;$*"):
        run = call(*arguments)
        assert run.status == 0, run.stderr
        return run.stdout
    process = subprocess.run(
        command, shell=True, capture_output=True, text=True, timeout=300, check=False
    )
    assert process.returncode == 0, process.stderr
    return process.stdout


def wording(text):
    """Without the numbers, which depend on the machine, and the spaces that align them."""
    return " ".join(re.sub(r"-?\d[\d.]*(e[-+]?\d+)?", "0", text).split())


def asserts_a_number(source):
    checks = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Assert))
    parts = (part for check in checks for part in ast.walk(check.test))
    return any(type(getattr(part, "value", None)) in (int, float) for part in parts)


@pytest.mark.parametrize("fence", examples("python"))
def test_python(fence, capsys):
    """An example shows its answer: in an assertion, or as the text that it prints."""
    Path("example.py").write_text(fence[2], encoding="utf-8")
    runpy.run_path("example.py", run_name="__main__")
    if output := OUTPUT.match(fence.string, fence.end()):
        assert capsys.readouterr().out == output[1]
    else:
        assert asserts_a_number(fence[2])


@pytest.mark.parametrize("fence", examples("console"))
def test_console(fence):
    """Each command succeeds, and prints the lines shown below it. `...` stands for any text."""
    before, *entries = re.split(r"^\$ ", fence[2], flags=re.MULTILINE)
    assert entries
    assert not before
    for entry in entries:
        command, _, shown = entry.partition("\n")
        printed = wording(output_of(command))
        for line in shown.splitlines():
            for part in line.split(ELLIPSIS):
                assert wording(part) in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_escapes_under_another_language(page):
    languages = {fence[1] for fence in FENCE.finditer(page.read_text(encoding="utf-8"))}
    assert not languages & {"", "py", "python3", "pycon", "bash", "shell"}
