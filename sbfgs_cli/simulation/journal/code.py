"""What a Python function's bytecode says that it uses."""

import dis
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from importlib import import_module
from importlib.util import find_spec, resolve_name
from types import CodeType, ModuleType
from typing import Any

from sbfgs_cli.simulation.journal.origins import Origin, binary_code, origin_of

# With these, code reaches names that it does not spell out.
_ANY_GLOBAL = {"globals", "eval", "exec"}
_ANY_ATTRIBUTE = {"getattr", "vars", "__dict__", "attrgetter", "methodcaller", *_ANY_GLOBAL}


@dataclass(frozen=True)
class Uses:
    globals: frozenset[str]
    names: frozenset[str]  # of globals and of attributes
    imports: tuple[tuple[str, tuple[str, ...]], ...]  # modules, and what is taken from each

    @property
    def has_any_global(self) -> bool:
        return bool(self.globals & _ANY_GLOBAL)

    @property
    def has_any_attribute(self) -> bool:
        return bool(self.names & _ANY_ATTRIBUTE)


@lru_cache(maxsize=1000)
def uses_of(code: CodeType) -> Uses:
    steps = [step for step in _instructions(code) if step.opname != "EXTENDED_ARG"]
    loaded = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
    return Uses(
        frozenset(step.argval for step in steps if step.opname in loaded),
        frozenset(step.argval for step in steps if step.opcode in dis.hasname),
        tuple(
            ("." * steps[i - 2].argval + step.argval, steps[i - 1].argval or ())
            for i, step in enumerate(steps)
            if step.opname == "IMPORT_NAME"
        ),
    )


def imported_by(uses: Uses, namespace: Mapping[str, Any]) -> Iterator[ModuleType | str]:
    """The user's modules that the code imports when it runs, and digests of installed ones."""
    for written, taken in uses.imports:
        try:
            name = resolve_name(written, namespace.get("__package__"))
            top = name.partition(".")[0]
            home = vars(sys.modules[top]) if top in sys.modules else _unloaded(top)
            if origin_of(home) != Origin.USER:
                yield binary_code(home)
                continue
            __import__(name, fromlist=taken)
            yield from (import_module(top), import_module(name))
        except Exception:  # the function meets the same, if it gets there
            yield written


def _unloaded(name: str) -> dict[str, Any]:
    spec = find_spec(name)
    return {"__spec__": spec, "__file__": spec.origin if spec and spec.has_location else None}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
