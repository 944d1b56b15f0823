"""Running solvers' commands on one model, and judging the points that they write."""

import math
import statistics
import subprocess
import sys
import sysconfig
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pounce

from scripts.benchmarks.evaluators import asl_library
from scripts.benchmarks.forking import Lost, run_forked
from scripts.benchmarks.optimality import TOLERANCE
from scripts.benchmarks.peers import POUNCE_TESTS
from scripts.benchmarks.scale.models import Files
from scripts.benchmarks.whole import Whole

_HERE = Path(__file__).parent
_SBFGS = Path(sysconfig.get_path("scripts"), "sbfgs")
# The `pounce` on the PATH is a Python script that starts this.
_POUNCE = Path(pounce.__file__).parent / "bin" / "pounce"
# With the default scaling of its first matrix, POUNCE breaks down even on a chain of 50.
_POUNCE_LIMITED = {
    "hessian_approximation": "limited-memory",
    "limited_memory_initialization": "scalar2",
}
_JUDGING_CAP = 600


@dataclass(frozen=True)
class Entrant:
    name: str
    command: Sequence[object]
    sol: Path | None = None  # where it writes the point to be judged
    norm: float = 2  # of the gradient, in its stopping test


@dataclass(frozen=True)
class Finish:
    seconds: float
    megabytes: float
    has_ended: bool  # by itself, within the cap
    error: float = math.nan

    @property
    def is_solved(self) -> bool:
        return self.error <= TOLERANCE


@dataclass(frozen=True)
class Race:
    folder: Path
    cap: float  # CPU seconds
    repeats: int
    keywords: Sequence[str]  # for sbfgs

    def sbfgs(self, files: Files, *keywords: str, name: str = "sbfgs") -> Entrant:
        sol = self._sol(name)
        return Entrant(name, [_SBFGS, "-o", sol, *files.marked, *self.keywords, *keywords], sol)

    def pounce(self, files: Files, is_exact: bool) -> Entrant:
        """Its command cannot test the 2-norm, so it is held to the laxer maximum norm."""
        name = "pounce-exact" if is_exact else "pounce-lbfgs"
        options = POUNCE_TESTS | {"acceptable_iter": 0, "max_iter": 10**6, "print_level": 0}
        options |= {} if is_exact else _POUNCE_LIMITED
        words = [f"{keyword}={value}" for keyword, value in options.items()]
        sol = self._sol(name)
        return Entrant(name, [_POUNCE, files.plain, sol, *words], sol, math.inf)

    def scipy(self, files: Files) -> Entrant:
        sol = self._sol(name := "scipy-lbfgsb")
        return Entrant(name, [*self.asl_loading(files).command, sol, TOLERANCE], sol)

    def asl_loading(self, files: Files) -> Entrant:
        script = _HERE / "scipy_on_asl.py"
        return Entrant("ASL, loading", [sys.executable, script, asl_library(), files.plain])

    def run(self, files: Files, entrants: Sequence[Entrant]) -> dict[str, Finish]:
        """The entrants take turns, so that a change in the machine's load falls on all."""
        laps: dict[str, list[Finish]] = {entrant.name: [] for entrant in entrants}
        for _ in range(self.repeats):
            for entrant in entrants:
                if all(lap.has_ended for lap in laps[entrant.name]):
                    laps[entrant.name].append(lap := self._time(entrant))
                    print(
                        files.title, entrant.name, f"{lap.seconds:.2f} s", sep="  ", file=sys.stderr
                    )
        # In a fork, so that the judge's copy of a large model is not held during later runs.
        [(_, errors)] = run_forked(lambda model: _errors(model, entrants), [files], 1, _JUDGING_CAP)
        if isinstance(errors, Lost):
            raise RuntimeError(f"cannot judge {files.title}: {errors.reason}")
        return {
            name: replace(
                finishes[-1],
                seconds=statistics.median(lap.seconds for lap in finishes),
                error=errors.get(name, math.nan),
            )
            for name, finishes in laps.items()
        }

    def _time(self, entrant: Entrant) -> Finish:
        if entrant.sol:
            entrant.sol.unlink(missing_ok=True)
        command = map(
            str, [sys.executable, "-S", _HERE / "stopwatch.py", self.cap, *entrant.command]
        )
        output = subprocess.check_output(list(command), cwd=self.folder)
        code, seconds, peak = map(float, output.split())
        return Finish(seconds, peak / 1e6, has_ended=code >= 0)

    def _sol(self, name: str) -> Path:
        return self.folder / f"{name}.sol"


def _errors(files: Files, entrants: Sequence[Entrant]) -> dict[str, float]:
    gradient, errors = files.gradient or Whole(files.plain.read_text()).gradient, {}
    for entrant in entrants:
        if entrant.sol and entrant.sol.exists():
            lines = entrant.sol.read_text().partition("\nobjno ")[0].splitlines()
            x = np.array(lines[-files.n_variables :], float)
            errors[entrant.name] = float(np.linalg.norm(gradient(x), entrant.norm))
    return errors
