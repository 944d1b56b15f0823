"""An optimisation model as its author stated it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

from sbfgs_cli.algebra.expressions import Expressions
from sbfgs_cli.core.arrays import Bools, Floats, Ints

MARK_SUFFIX = "unknown_hessian"


class Entity(IntEnum):
    """What a suffix is attached to. The first four have AMPL's numbers."""

    VARIABLE = 0
    CONSTRAINT = 1
    OBJECTIVE = 2
    PROBLEM = 3
    DEFINITION = 4  # only a model taken from Pyomo in process has suffixes on these


class Suffix(NamedTuple):
    """Values on some entities of one kind. They stay valid when the model gains others."""

    name: str
    entity: Entity
    indices: Ints
    values: Floats


class Function(NamedTuple):
    """An imported function, as the model declares it."""

    name: str
    takes_strings: bool
    n_arguments: int  # a negative number n means at least -(n + 1)


@dataclass(frozen=True)
class Names:
    """The author's names. A sequence is empty where they are not known."""

    variables: Sequence[str] = ()
    constraints: Sequence[str] = ()
    objectives: Sequence[str] = ()
    definitions: Sequence[str] = ()

    def variable(self, index: int) -> str:
        return _name(self.variables, index, "_svar")

    def constraint(self, index: int) -> str:
        return _name(self.constraints, index, "_scon")

    def objective(self, index: int) -> str:
        return _name(self.objectives, index, "_sobj")


@dataclass(frozen=True, eq=False)
class Model:
    """Continuous variables, objectives and constraints. An absent bound is infinite."""

    source: str  # what messages call the model: its file, as the user gave it
    expressions: Expressions  # the objectives' rows, then the constraints'
    maximise: Bools  # for each objective
    start: Floats
    lower: Floats
    upper: Floats
    constraint_lower: Floats
    constraint_upper: Floats
    functions: Sequence[Function] = ()
    strings: Sequence[str] = ()
    marked: Mapping[Entity, Bools] = field(default_factory=dict)  # by `MARK_SUFFIX`
    suffixes: Sequence[Suffix] = ()  # the others, and the initial duals
    names: Names = Names()

    @property
    def n_variables(self) -> int:
        return len(self.start)

    @property
    def n_objectives(self) -> int:
        return len(self.maximise)

    @property
    def n_constraints(self) -> int:
        return len(self.constraint_lower)

    def count(self, entity: Entity) -> int:
        n_defined = self.expressions.n_defined
        return (self.n_variables, self.n_constraints, self.n_objectives, 1, n_defined)[entity]

    def describe(self, entity: Entity, index: int) -> str:
        """A variable, a constraint or an objective, as a message calls it."""
        name = (self.names.variable, self.names.constraint, self.names.objective)[entity]
        return f"{entity.name.lower()} {name(index)}"


def _name(names: Sequence[str], index: int, generic: str) -> str:
    return names[index] if index < len(names) else f"{generic}[{index + 1}]"
