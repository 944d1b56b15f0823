"""Running the command, in this process or in its own, and reading what it wrote."""

import io
import json
import os
import subprocess
import sys
import sysconfig
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

from sbfgs_cli.frontends.command import main

ROOT = Path(__file__).parents[2]
EXECUTABLE = Path(sysconfig.get_path("scripts"), "sbfgs")


@dataclass(frozen=True)
class Run:
    status: int
    stdout: str
    stderr: str

    @property
    def refusal(self):
        """The message, after checking that it is a refusal's one line."""
        assert self.status == 1, self.stdout
        [line] = self.stderr.splitlines()
        assert line.startswith("sbfgs: ")
        return line.removeprefix("sbfgs: ")


def call(*arguments):
    """Run the command in this process, which saves half a second."""
    stdout, stderr, status = io.StringIO(), io.StringIO(), 0
    argv = ["sbfgs", *map(str, arguments)]
    with patch.object(sys, "argv", argv), redirect_stdout(stdout), redirect_stderr(stderr):
        try:
            main()
        except SystemExit as ending:
            status = ending.code or 0
    return Run(status, stdout.getvalue(), stderr.getvalue())


def spawn(*arguments, **environment):
    """Run the installed executable, with these environment variables added."""
    process = subprocess.run(
        [EXECUTABLE, *map(str, arguments)],
        env=os.environ | {name: str(value) for name, value in environment.items()},
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    return Run(process.returncode, process.stdout, process.stderr)


def report_of(*arguments, run=call):
    """Solve, and return the JSON report, which is written to the working folder."""
    finished = run(*arguments, "report=report.json")
    assert finished.status == 0, finished.stderr
    return json.loads(Path("report.json").read_text())


@dataclass(frozen=True)
class Sol:
    message: str
    duals: list
    x: list
    objective_number: int | None
    code: int | None


def read_sol(path):
    message, _, rest = Path(path).read_text().partition("\n\nOptions\n")
    lines = rest.splitlines()
    counts = 1 + int(lines[0])
    _, n_duals, _, n_variables = map(int, lines[counts : counts + 4])
    end = counts + 4 + n_duals + n_variables
    values = [float(line) for line in lines[counts + 4 : end]]
    ending = map(int, lines[end].split()[1:]) if lines[end:] else (None, None)
    return Sol(message, values[:n_duals], values[n_duals:], *ending)
