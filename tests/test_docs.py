"""The examples in the README and in docs/ run. Those fenced as `sh` need more than a test has."""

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
ELLIPSIS = "..."


def examples(language):
    return [
        pytest.param(fence[2], id=f"{page.name}:{text.count(chr(10), 0, fence.start()) + 1}")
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


@pytest.mark.parametrize("source", examples("python"))
def test_python(source):
    """An example checks its own answer."""
    Path("example.py").write_text(source, encoding="utf-8")
    assert runpy.run_path("example.py", run_name="__main__")


@pytest.mark.parametrize("session", examples("console"))
def test_console(session):
    """Each command succeeds, and prints the lines shown below it. `...` stands for any text."""
    before, *entries = re.split(r"^\$ ", session, flags=re.MULTILINE)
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
