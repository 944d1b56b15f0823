"""The host's side of AMPL's `funcadd.h`: its structures, and the services that it promises."""

from __future__ import annotations

import ctypes
import os
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_double, c_int, c_long, c_size_t, c_void_p
from dataclasses import dataclass
from functools import cmp_to_key
from pathlib import Path
from typing import Any

from sbfgs_cli.core.files import digest_of_file
from sbfgs_cli.simulation.adapters.stdio import asl_services, c_library, flush_c_output

# The last date before `Addrand`, so that no library registers random functions.
_ASL_DATE = 20111027

# The pointers of AmplExports after `ASLdate`. C's library has those in lower case.
_SERVICES = """
    fprintf printf sprintf vfprintf vsprintf strtod Crypto Asl AtExit AtReset Tempmem
    AddTableHandler Private Qsortv StdIn StdOut clearerr fclose fdopen feof ferror fflush fgetc
    fgets fileno fopen fputc fputs fread freopen fscanf fseek ftell fwrite pclose perror popen puts
    rewind scanf setbuf setvbuf sscanf tempnam tmpfile tmpnam ungetc AI getenv Breakfunc Breakarg
    snprintf vsnprintf Addrand Addrandinit
""".split()  # noqa: SIM905


class Exports(ctypes.Structure):
    _fields_ = (
        ("StdErr", c_void_p),
        ("Addfunc", c_void_p),
        ("ASLdate", c_long),
        *((name, c_void_p) for name in _SERVICES),
    )


class ArgList(ctypes.Structure):
    _fields_ = (
        ("n", c_int),
        ("nr", c_int),
        *((name, c_void_p) for name in ("at", "ra", "sa", "derivs", "hes", "dig", "funcinfo")),
        *((name, c_void_p) for name in ("AE", "f", "tva")),
        ("Errmsg", c_char_p),
        *((name, c_void_p) for name in ("TMI", "Private")),
        *((name, c_int) for name in ("nin", "nout", "nsin", "nsout")),
    )


_Function = CFUNCTYPE(c_double, POINTER(ArgList))
_AddFunction = CFUNCTYPE(None, c_char_p, c_void_p, c_int, c_int, c_void_p, c_void_p)
_Hook = CFUNCTYPE(None, c_void_p)
_AddHook = CFUNCTYPE(None, c_void_p, c_void_p, c_void_p)
_Allocate = CFUNCTYPE(c_void_p, c_void_p, c_size_t)
_Compare = CFUNCTYPE(c_int, c_void_p, c_void_p, c_void_p)
_Sort = CFUNCTYPE(None, c_void_p, c_size_t, c_size_t, _Compare, c_void_p)
_Ignore = CFUNCTYPE(None)


@dataclass(frozen=True, eq=False)
class Registration:
    call: Callable[[Any], float]
    kind: int
    n_arguments: int
    info: int | None


class Library:
    """A loaded library of imported functions. Raises `OSError` if it is not one."""

    def __init__(self, path: str) -> None:
        self.functions: dict[str, Registration] = {}
        self.scratch: list[Any] = []  # what Tempmem has handed out during the current call
        self._resets: list[tuple[int, int]] = []
        self._exits: list[tuple[int, int]] = []
        self._code = ctypes.CDLL(path)
        self.digest = digest_of_file(Path(path))
        self._path, self._file = path, os.stat(path)
        entry = getattr(self._code, "funcadd_ASL", None) or getattr(self._code, "funcadd", None)
        if entry is None:
            raise OSError("it exports no funcadd_ASL")
        # C keeps only the addresses of these, so they must live as long as the library.
        self._callbacks = {
            "Addfunc": _AddFunction(self._register),
            "AtReset": _AddHook(lambda _, hook, data: self._resets.append((hook, data))),
            "AtExit": _AddHook(lambda _, hook, data: self._exits.append((hook, data))),
            "Tempmem": _Allocate(self._allocate),
            "Qsortv": _Sort(_sort),
            **asl_services(),
            **{
                name: _Ignore(lambda: None)
                for name in ("AddTableHandler", "Addrand", "Addrandinit")
            },
        }
        self.exports = Exports(ASLdate=_ASL_DATE, **_c_services())
        for name, callback in self._callbacks.items():
            setattr(self.exports, name, ctypes.cast(callback, c_void_p))
        entry.restype = None
        entry(ctypes.byref(self.exports))
        self._for_life, self.scratch = self.scratch, []
        flush_c_output()

    def is_overwritten(self) -> bool:
        """Writing into the file, as `cp` does, changes the loaded code. Replacing it does not."""
        try:
            file = os.stat(self._path)
            is_touched = file.st_ctime_ns != self._file.st_ctime_ns
            if not (is_touched and os.path.samestat(file, self._file)):
                return False
            return digest_of_file(Path(self._path)) != self.digest
        except OSError:
            return False

    def close(self) -> None:
        """Run the reset hooks and then the exit hooks, each newest first, as ASL does."""
        for hooks in (self._resets, self._exits):
            while hooks:
                hook, data = hooks.pop()
                _Hook(hook)(data)
        # The library's own destructors run after Python has gone, and may still print.
        for name, service in _c_services().items():
            setattr(self.exports, name, service)
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(self.exports))
        flush_c_output()

    def _register(self, name: bytes, code: int, kind: int, count: int, info: int, _: int) -> None:
        registration = Registration(_Function(code), kind, count, info)
        self.functions.setdefault(name.decode(errors="replace"), registration)

    def _allocate(self, _: int, size: int) -> int:
        self.scratch.append(
            (ctypes.c_longdouble * (size // ctypes.sizeof(ctypes.c_longdouble) + 1))()
        )
        return ctypes.addressof(self.scratch[-1])


def _c_services() -> dict[str, Any]:
    c = c_library()
    services: dict[str, Any] = {}
    for name in filter(str.islower, _SERVICES):
        if function := getattr(c, name, None) or getattr(c, f"_{name}", None):
            services[name] = ctypes.cast(function, c_void_p)
    for field, stream in (("StdIn", "stdin"), ("StdOut", "stdout"), ("StdErr", "stderr")):
        for symbol in (stream, f"__{stream}p"):  # as glibc and macOS name them
            if hasattr(c, symbol):
                services[field] = c_void_p.in_dll(c, symbol)
    return services


def _sort(base: int, count: int, size: int, compare: Any, context: int) -> None:
    """Qsortv: `qsort` with a context, whose argument order differs between C libraries."""
    places = [base + index * size for index in range(count)]
    places.sort(key=cmp_to_key(lambda a, b: compare(a, b, context)))
    ordered = b"".join(ctypes.string_at(place, size) for place in places)
    ctypes.memmove(base, ordered, len(ordered))
