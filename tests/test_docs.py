"""The examples in the README and in docs/ run. Those fenced as `sh` need more than a test has.

A Python example may be followed by what it prints: as `text`, which may be off by one in a last
decimal, or as `log`, of which only the wording must match. The tutorial's examples are one program.
"""

import ast
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from sbfgs_cli.core.status import Status
from tests.support.command import ROOT, call

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
OUTPUT = re.compile(r"\s*```(text|log)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
DECIMAL = re.compile(r"(\d+\.\d*)")
ELLIPSIS = "..."


def examples(language, pages=PAGES):
    """Each as a match of `FENCE`."""
    return [
        pytest.param(fence, id=f"{page.name}:{text.count(chr(10), 0, fence.start()) + 1}")
        for page in pages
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


def check_wording(shown, printed):
    """`...` stands for any text. The rows of a log's table change with the method."""
    for line in shown.splitlines():
        for part in [] if re.match(r" +\d+[ r]", line) else line.split(ELLIPSIS):
            assert wording(part) in wording(printed)


def check_output(fence, printed):
    """Returns the kind of output that the page shows, if any."""
    if not (output := OUTPUT.match(fence.string, fence.end())):
        return None
    if output[1] == "log":
        check_wording(output[2], printed)
    else:
        shown, found = (DECIMAL.split(text) for text in (output[2], printed))
        assert [part.split() for part in found[::2]] == [part.split() for part in shown[::2]]
        for number, wanted in zip(found[1::2], shown[1::2], strict=True):
            unit = 10.0 ** -max(len(text.partition(".")[2]) for text in (number, wanted))
            assert float(number) == pytest.approx(float(wanted), abs=1.5 * unit)
    return output[1]


@pytest.mark.parametrize("fence", examples("python", [page for page in PAGES if page != TUTORIAL]))
def test_python(fence, capsys):
    """An example shows its answer: in an assertion, or as the text that it prints."""
    Path("example.py").write_text(fence[2], encoding="utf-8")
    runpy.run_path("example.py", run_name="__main__")
    assert check_output(fence, capsys.readouterr().out) == "text" or asserts_a_number(fence[2])


def test_the_tutorial(capsys, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    names = {"__name__": "__main__"}
    for example in examples("python", [TUTORIAL]):
        [fence] = example.values
        exec(compile(fence[2], example.id, "exec"), names)
        printed = capsys.readouterr().out
        assert check_output(fence, printed) or not printed
    assert Path("tutorial.png").stat().st_size > 10_000
    # It promises a few dozen runs in all.
    assert names["fit"].unknown_evaluations + names["best"].unknown_evaluations < 72
    assert max(names["fit"].unknown_evaluations, names["best"].unknown_evaluations) < 48


@pytest.mark.parametrize("fence", examples("console"))
def test_console(fence):
    """Each command succeeds, and prints the lines shown below it. `...` stands for any text."""
    before, *entries = re.split(r"^\$ ", fence[2], flags=re.MULTILINE)
    assert entries
    assert not before
    for entry in entries:
        command, _, shown = entry.partition("\n")
        check_wording(shown, output_of(command))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_escapes_under_another_language(page):
    languages = {fence[1] for fence in FENCE.finditer(page.read_text(encoding="utf-8"))}
    assert not languages & {"", "py", "python3", "pycon", "bash", "shell"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = FENCE.sub("", page.read_text(encoding="utf-8"))
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_troubleshooting_has_every_status_and_quotes_real_messages():
    page = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
    statuses = dict(re.findall(r"^\| (\d+) \| `(.*?)`", page, re.MULTILINE))
    assert [*statuses] == [str(status.code) for status in Status]
    assert all(statuses[str(status.code)] in status.headline for status in Status)

    source = "".join(path.read_text("utf-8") for path in (ROOT / "sbfgs_cli").rglob("*.py"))
    for message in re.findall(r"^\| `(.*?)` \|", page, re.MULTILINE):
        assert all(part.strip() in source for part in message.split(ELLIPSIS)), message
