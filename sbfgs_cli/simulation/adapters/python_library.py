"""A Python file that the user names as a library: its simulations' outputs are its functions."""

from __future__ import annotations

import sys
import traceback
from dataclasses import dataclass, field
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import ModuleType
from typing import Any

from sbfgs_cli.core.arrays import Floats
from sbfgs_cli.core.errors import Mishap, Refusal
from sbfgs_cli.simulation.adapters.declaration import Declaration
from sbfgs_cli.simulation.adapters.simulations import Output, SimulationFunction
from sbfgs_cli.simulation.adapters.vectors import Outputs
from sbfgs_cli.simulation.box import Order, failure_of


def functions_in(path: str) -> dict[str, Output]:
    """Named for the variable and the output, as `tank_cost`. It runs the file, once."""
    try:
        source = Path(path).read_bytes()
    except OSError as error:
        raise OSError(error.strerror) from None
    return _functions(path, source)


@dataclass(frozen=True)
class _LibraryFunction(SimulationFunction):
    """A worker runs the file for itself. It is sent the text, since the file may be edited."""

    path: str
    source: bytes = field(repr=False)

    def evaluate(self, arguments: Floats, order: Order) -> Outputs:
        try:
            return super().evaluate(arguments, order)
        except (Exception, SystemExit) as error:
            if isinstance(error, Mishap) or (isinstance(error, Exception) and failure_of(error)):
                raise
            # The command shows no traceback, so the message has the place.
            raise Refusal(_explained(error, self.path, f"simulation {self.name}")) from error

    def __reduce__(self) -> tuple[Any, ...]:
        return _function_named, (self.path, self.source, self.name)


def _function_named(path: str, source: bytes, name: str) -> SimulationFunction:
    for output in _functions(path, source).values():
        if output.function.name == name:
            return output.function
    raise Refusal(f"{path} has no simulation {name} any more")


@cache
def _functions(path: str, source: bytes) -> dict[str, Output]:
    functions: dict[str, Output] = {}
    seen: dict[Declaration, SimulationFunction] = {}  # one may have two variables
    for variable, value in vars(_run(path, source)).items():
        if not isinstance(value, Declaration):
            continue
        function = seen.setdefault(value, _LibraryFunction(value, variable, path, source))
        for index, label in enumerate(value.outputs):
            name = variable if value.outputs == (0,) else f"{variable}_{label}"
            if value.lengths and label not in value.lengths:  # a column's number, as in flow[3]
                name = "_".join(name[:-1].rsplit("[", 1))
            if functions.setdefault(name, Output(function, index)).function != function:
                raise Refusal(f"{path}: two simulations give a function named {name}")
    return functions


def _run(path: str, source: bytes) -> ModuleType:
    # Under its own name it might hide another module. So might its neighbours, so they come last.
    module = ModuleType(f"_sbfgs_library_{sha256(path.encode(errors='replace')).hexdigest()[:8]}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    if (folder := str(Path(path).parent)) not in sys.path:
        sys.path.append(folder)
    try:
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise Refusal(_explained(error, path, "loading it")) from error
    return module


def _explained(error: BaseException, path: str, doer: str) -> str:
    if isinstance(error, SyntaxError) and error.filename == path:
        return f"{path}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
    if not lines:
        return f"{path}: {error}"
    return f"{path}, line {lines[-1]}: {doer} raised {type(error).__name__}: {error}"
