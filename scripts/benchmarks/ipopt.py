"""The real Ipopt as a peer, through its executable."""

import os
import re
import resource
import shutil
import statistics
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from sbfgs_cli.ampl.nl.header import read_header
from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Refusal
from scripts.benchmarks.optimality import TOLERANCE, Answer

HOW_TO_INSTALL = "install it with `micromamba create -p DIR -c conda-forge ipopt`"

_SUCCESSES = ("Optimal Solution Found", "Solved To Acceptable Level", "Feasible point for square")
_START_UPS = 5  # runs, of which the median counts
# The judge's tests are unscaled, and it takes no point outside the bounds.
_FOR_JUDGE = (
    *(f"{test}={TOLERANCE}" for test in ("dual_inf_tol", "constr_viol_tol", "compl_inf_tol")),
    "bound_relax_factor=0",
)
# Minimise x², from its solution.
_TRIVIAL = (
    "g3 1 1 0\n1 0 1 0 0\n0 1\n0 0\n0 1 0\n0 0 0 1\n0 0 0 0 0\n0 1\n0 0\n0 0 0 0 0\n"
    "O0 0\no5\nv0\nn2\nb\n3\nk0\nG0 1\n0 0\n"
)


@dataclass(frozen=True)
class Log:
    """What one run printed, and its CPU time less the start-up's."""

    text: str
    seconds: float

    @property
    def ending(self) -> str:
        found = re.search(r"^EXIT: (.*?)[.!]?$", self.text, re.MULTILINE)
        return found[1] if found else "no answer"

    @property
    def is_success(self) -> bool:
        return self.ending.startswith(_SUCCESSES)

    @property
    def objective(self) -> float:
        """Unscaled, and negated if the model maximises."""
        return float(self._last_word("Objective...") or "nan")

    @property
    def iterations(self) -> int:
        return int(self._last_word("Number of Iterations") or 0)

    @property
    def evaluations(self) -> int:
        return int(self._last_word("Number of objective function evaluations") or 0)

    def _last_word(self, opening: str) -> str | None:
        lines = (line for line in self.text.splitlines() if line.startswith(opening))
        return next((line.split()[-1] for line in lines), None)


@dataclass(frozen=True)
class Ipopt:
    executable: str

    @staticmethod
    def find(path: Path | None = None) -> "Ipopt | None":
        """At the path, or else on the PATH."""
        found = shutil.which(path.absolute() if path else "ipopt")
        if path and not found:
            raise Refusal(f"{path} is not an executable")
        return Ipopt(os.path.abspath(found)) if found else None

    def solve(self, model: Path, cap: float) -> Log:
        """With Ipopt's default options, and a limit on the CPU seconds."""
        with tempfile.TemporaryDirectory() as folder:
            return self._log(folder, model.absolute(), f"max_cpu_time={cap}")

    def answer(self, text: str, cap: float) -> Answer:
        """For the judge, from the text of an .nl file."""
        with tempfile.TemporaryDirectory() as folder:
            (model := Path(folder, "model.nl")).write_text(_asking_for_suffixes(text))
            log = self._log(folder, model, "-AMPL", f"max_cpu_time={cap}", *_FOR_JUDGE)
            sol = model.with_suffix(".sol")
            # Ipopt writes none if it refuses the model, as with more equations than variables.
            point = _read_sol(sol.read_text()) if sol.exists() else _no_point(text)
        return Answer(
            *point,
            status=log.ending,
            claims_success=log.ending == _SUCCESSES[0],
            evaluations=log.evaluations,
            iterations=log.iterations,
            seconds=log.seconds,
        )

    @cached_property
    def start_up(self) -> float:
        """The CPU seconds of a trivial model."""
        with tempfile.TemporaryDirectory() as folder:
            (model := Path(folder, "trivial.nl")).write_text(_TRIVIAL)
            return statistics.median(self._run(folder, model)[1] for _ in range(_START_UPS))

    def _log(self, folder: str, model: Path, *words: str) -> Log:
        text, seconds = self._run(folder, model, *words)
        return Log(text, max(0.0, seconds - self.start_up))

    def _run(self, folder: str, model: Path, *words: str) -> tuple[str, float]:
        """In a folder of its own, so that no `ipopt.opt` is read."""
        before = _seconds_of_children()
        process = subprocess.run(
            [self.executable, model, *words],
            cwd=folder,
            env=os.environ | {"ipopt_options": ""},
            capture_output=True,
            text=True,
            check=False,
        )
        return process.stdout, _seconds_of_children() - before


def _read_sol(text: str) -> tuple[Floats, Floats, Floats]:
    """The variables, and the multipliers of the constraints and of the bounds."""
    lines = text.partition("\nOptions\n")[2].splitlines()
    m, n = int(lines[5]), int(lines[7])
    values = np.array(lines[8 : 8 + m + n], float)
    # The only suffixes are those of the lower and of the upper bounds.
    bound_duals = np.zeros(n)
    for index, value in re.findall(r"^(\d+) (\S+)$", "\n".join(lines), re.MULTILINE):
        bound_duals[int(index)] += float(value)
    return values[m:], values[:m], bound_duals


def _no_point(nl_text: str) -> tuple[Floats, Floats, Floats]:
    header = read_header(nl_text.encode(), "model.nl")
    n, m = header.n_variables, header.n_constraints
    return np.full(n, np.nan), np.zeros(m), np.zeros(n)


def _asking_for_suffixes(text: str) -> str:
    """With the usual options in the header, so that every .sol file has the same layout."""
    lines = text.split("\n", 6)
    arcs, functions, *_ = lines[5].split()
    lines[0], lines[5] = "g3 1 1 0", f"{arcs} {functions} 0 1"
    return "\n".join(lines)


def _seconds_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
