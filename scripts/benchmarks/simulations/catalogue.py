"""The cases by name, and the regimes and starts on which each is measured."""

import functools
import importlib
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from scripts.benchmarks.simulations import cases
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case, Typical
from scripts.benchmarks.simulations.conditions import Family, Regime, Task

# The folders of `cases` in each set. NIST's cases come from a folder of the user's.
SETS = {"main": ("calibration", "design"), "hard": ("hard",), "aside": ("aside",), "nist": ()}

_SCATTER = 0.1  # of the further starts about the case's own, in typical sizes


@dataclass(frozen=True)
class Problem:
    name: str
    case: Case
    typical: Typical | None = None
    certified: Array | None = None  # NIST's answer
    published_starts: Array | None = None

    @property
    def is_calibration(self) -> bool:
        """Whether the objective is a negative log-likelihood, and so has an absolute scale."""
        return self.typical is None or bool(self.case["residuals"])

    def typical_x(self, start: int) -> Array:
        x0 = self._unscattered(start)
        return np.ones(len(x0)) * (self.typical.x if self.typical else np.where(x0, abs(x0), 1))

    def x0(self, start: int) -> Array:
        """In natural units. It may lie outside the bounds."""
        x0 = self._unscattered(start)
        if start == 0 or self.published_starts is not None:
            return x0
        shift = _SCATTER * np.random.default_rng(start).uniform(-1, 1, len(x0))
        return x0 + shift * self.typical_x(start)

    def _unscattered(self, start: int) -> Array:
        return self.case["x0"] if self.published_starts is None else self.published_starts[start]


def names_in(case_set: str) -> list[str]:
    """As `folder.module`."""
    return [
        f"{folder}.{module.name}"
        for folder in SETS[case_set]
        for module in pkgutil.iter_modules([f"{cases.__path__[0]}/{folder}"])
        if not module.name.startswith("_")
    ]


def set_of(name: str) -> str:
    folder = name.partition(".")[0]
    return "main" if folder in SETS["main"] else folder


@functools.cache
def load(name: str) -> Problem:
    module = importlib.import_module(f"{cases.__name__}.{name}")
    return Problem(name, module.case(), getattr(module, "TYPICAL", None))


def tasks_of(name: str, family: Family) -> Iterator[Task]:
    """Only `exact` has further starts, and many inputs are not solved from values alone."""
    if family is Family.NIST:
        for regime in (Regime.EXACT, Regime.VALUES):
            yield from (Task(name, regime, start) for start in (0, 1))
    elif family is Family.MANY:
        yield from (Task(name, regime) for regime in (Regime.EXACT, Regime.NOISY))
    else:
        yield from (Task(name, regime) for regime in Regime)
        yield from (Task(name, Regime.EXACT, start) for start in (1, 2))
