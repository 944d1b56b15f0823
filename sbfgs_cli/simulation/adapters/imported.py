"""Imported functions: finding them in the libraries that the user named, and calling them."""

from __future__ import annotations

import atexit
import ctypes
import os
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sbfgs_cli.core.arrays import Bools
from sbfgs_cli.core.errors import Mishap, Refusal
from sbfgs_cli.core.files import digest_of_file
from sbfgs_cli.core.naming import listed
from sbfgs_cli.simulation.adapters.funcadd import ArgList, Library
from sbfgs_cli.simulation.adapters.functions import Arguments, Derivatives
from sbfgs_cli.simulation.adapters.python_library import functions_in
from sbfgs_cli.simulation.adapters.simulations import Output
from sbfgs_cli.simulation.adapters.stdio import flush_c_output
from sbfgs_cli.simulation.box import OMITTED, Order
from sbfgs_cli.simulation.identity import Identity

_TAKES_STRINGS, _NOT_REAL_VALUED = 1, 2 | 4
_PYTHON_CALLBACK = "pyomo_socket_server"

# A library is loaded once in a process, and need not be safe for threads.
_libraries: dict[str, Library] = {}
_lock = threading.RLock()


def library_names(value: str) -> list[str]:
    """The libraries in `$AMPLFUNC` or an `-i` flag: one a line, or each in quotes."""
    names = []
    for line in filter(None, map(str.strip, value.splitlines())):
        names += line.split(line[0])[1::2] if line[0] in "'\"" else [line]
    return names


def find_function(
    name: str, libraries: Sequence[str], advice: str = "name one with $AMPLFUNC or -i"
) -> ImportedFunction | Output:
    if name == _PYTHON_CALLBACK:
        raise Refusal(
            "the model calls a Python function, which an executable cannot reach; "
            "add `import sbfgs_cli.pyomo_plugin` before SolverFactory('sbfgs')"
        )
    searched = []
    for library in libraries:
        # A bare name means the working folder. The system's folders were not named.
        path = os.path.abspath(library)
        path = next(filter(os.path.isfile, (path + end for end in ("", ".so", ".dll"))), path)
        try:
            if path.lower().endswith(".py"):
                if name in (offered := functions_in(path)):
                    return offered[name]
                searched.append(f"{library} (it has {listed(tuple(offered)) or 'no Simulation'})")
            elif name in _load(path).functions:
                return ImportedFunction(name, path, _load(path).digest)
            else:
                searched.append(library)
        except OSError as error:
            searched.append(f"{library} (cannot be loaded: {str(error).removeprefix(path + ': ')})")
    where = f"searched {', '.join(searched)}" if searched else "no library is named"
    raise Refusal(f"imported function {name} not found: {where}; {advice}")


def close_libraries() -> None:
    while _libraries:
        _libraries.popitem()[1].close()


atexit.register(close_libraries)


@dataclass(frozen=True)
class ImportedFunction:
    """Only names travel to a worker, which loads the library for itself."""

    name: str
    path: str
    digest: str  # of the library, as the solve found it
    order = Order.HESSIAN

    def evaluate(self, arguments: Arguments, varying: Bools, order: Order) -> Derivatives:
        with _lock:
            try:
                library = _load(self.path)
            except OSError as error:
                raise Mishap(f"cannot load the library of function {self.name}: {error}") from None
            self._require_same_code(library)
            try:
                return self._call(library, arguments, varying, order)
            finally:
                self._require_same_code(library)

    def identity(self) -> Identity:
        if digest_of_file(Path(self.path)) != self.digest:
            raise Refusal(f"{self.path} has changed since this process loaded it; start a new one")
        return Identity(f"{self.name} {self.digest}", may_be_stated=False)

    def _require_same_code(self, library: Library) -> None:
        if library.digest != self.digest or library.is_overwritten():
            raise Mishap(f"{self.path} has changed since the solve loaded it")

    def _call(
        self, library: Library, arguments: Arguments, varying: Bools, order: Order
    ) -> Derivatives:
        is_string = np.array([isinstance(argument, str) for argument in arguments], bool)
        self._check(library, len(arguments), bool(is_string.any()))
        texts = [argument.encode() for argument in arguments if isinstance(argument, str)]
        strings = (ctypes.c_char_p * len(texts))(*texts)
        reals = np.array([a for a in arguments if not isinstance(a, str)], np.float64)
        places = np.where(is_string, -np.cumsum(is_string), np.cumsum(~is_string) - 1).astype(
            np.intc
        )
        unused = (~varying).astype(np.uint8)
        count = len(reals)
        gradient = np.full(count, OMITTED) if order >= Order.GRADIENT else None
        triangle = np.full(count * (count + 1) // 2, OMITTED) if order >= Order.HESSIAN else None

        function = library.functions[self.name]
        request = ArgList(
            n=len(arguments),
            nr=count,
            at=places.ctypes.data,
            ra=reals.ctypes.data,
            sa=ctypes.addressof(strings),
            derivs=None if gradient is None else gradient.ctypes.data,
            hes=None if triangle is None else triangle.ctypes.data,
            dig=unused.ctypes.data if unused.any() else None,
            funcinfo=function.info,
            AE=ctypes.addressof(library.exports),
            TMI=ctypes.addressof(library.exports),  # opaque, but not null
            nin=len(arguments),
            nsin=len(texts),
        )
        value = function.call(ctypes.byref(request))
        complaint = None if request.Errmsg is None else request.Errmsg.decode(errors="replace")
        library.scratch.clear()
        flush_c_output()
        if complaint is not None:
            self._react(complaint, order)
        return Derivatives(value, gradient, triangle)

    def _check(self, library: Library, count: int, has_strings: bool) -> None:
        """C would read past its arguments, so a call that does not fit must not be made."""
        if (function := library.functions.get(self.name)) is None:
            raise Refusal(f"{self.path} has no function {self.name}")
        wanted, subject = function.n_arguments, f"function {self.name} of {self.path}"
        if count != wanted if wanted >= 0 else count < -wanted - 1:
            takes = wanted if wanted >= 0 else f"at least {-wanted - 1}"
            raise Refusal(f"{subject} takes {takes} argument(s), but the model gives it {count}")
        if has_strings and not function.kind & _TAKES_STRINGS:
            raise Refusal(f"{subject} takes no strings, but the model gives it one")
        if function.kind & _NOT_REAL_VALUED:
            raise Refusal(f"{subject} returns a string or a random number")

    def _react(self, complaint: str, order: Order) -> None:
        """A leading ' disowns the first derivatives, and a leading " only the second."""
        lacking = {"'": Order.GRADIENT, '"': Order.HESSIAN}.get(complaint[:1], Order.VALUE)
        text = " ".join(complaint[lacking > Order.VALUE :].split())
        if lacking == order == Order.HESSIAN:
            raise Refusal(f"function {self.name} is marked known, but gives no Hessian: {text}")
        if lacking <= order:
            raise ArithmeticError(f"no derivative: {text}" if lacking else text)


def _load(path: str) -> Library:
    with _lock:
        if path not in _libraries:
            _libraries[path] = Library(path)
        return _libraries[path]
