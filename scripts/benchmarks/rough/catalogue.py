"""The tasks by name: bowls of each kind, and one task on each simulator."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scripts.benchmarks.rough.bowls import MARGINS, SIZES, Bowl
from scripts.benchmarks.rough.problem import Problem
from scripts.benchmarks.rough.simulators import cantera_combustor, epanet_roughness, xfoil_drag

SIMULATORS = {
    "cantera_combustor": cantera_combustor,
    "epanet_roughness": epanet_roughness,
    "xfoil_drag": xfoil_drag,
}
SETS = {"bowls": list(MARGINS), "simulators": list(SIMULATORS)}


class Task(NamedTuple):
    name: str  # of a kind of bowl, or of a simulator's task
    n: int = 0  # only bowls have a choice of size and seed
    seed: int = 0

    @property
    def is_bowl(self) -> bool:
        return self.name in MARGINS

    def build(self) -> Problem:
        return Bowl(*self) if self.is_bowl else SIMULATORS[self.name].problem()


def tasks_of(name: str, seeds: Sequence[int]) -> Iterator[Task]:
    if name in SIMULATORS:
        yield Task(name)
    else:
        yield from (Task(name, n, seed) for seed in seeds for n in SIZES)
