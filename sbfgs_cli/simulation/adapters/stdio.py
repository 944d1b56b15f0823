"""ASL's `printf` family and `strtod`, as functions that C can call.

`ctypes` has no variadic callbacks, so this follows the System V calling convention of x86-64.
"""

import ctypes
import locale
import platform
import sys
from collections.abc import Callable, Iterator
from ctypes import CFUNCTYPE, POINTER, c_double, c_int, c_size_t, c_uint, c_uint64, c_void_p
from functools import cache, partial
from itertools import count
from typing import Any

_WORD_REGISTERS, _REAL_REGISTERS = 6, 8
_WORD, _REAL_SLOT = 8, 16  # bytes, where `va_start` saves those registers
_STACK_WORDS = 256  # arguments of one call, beyond those in registers


class _Stack(ctypes.Structure):
    """So large an argument is passed on the stack, which is where the variable ones lie."""

    _fields_ = (("words", c_uint64 * _STACK_WORDS),)


class _VaList(ctypes.Structure):
    _fields_ = (
        ("word_offset", c_uint),
        ("real_offset", c_uint),
        ("stack", POINTER(c_uint64)),
        ("registers", c_void_p),
    )


_Variadic = CFUNCTYPE(c_int, *[c_uint64] * _WORD_REGISTERS, *[c_double] * _REAL_REGISTERS, _Stack)
_Strtod = CFUNCTYPE(c_double, c_void_p, c_void_p)


class _Arguments:
    """Each kind comes from its own registers while they last, and then from the stack."""

    def __init__(self, words: list[int], reals: list[float], stack: Iterator[int]) -> None:
        self._words, self._reals, self._stack = words, reals, stack

    @staticmethod
    def of_call(*given: Any) -> "_Arguments":
        words, reals, stack = given[:_WORD_REGISTERS], given[_WORD_REGISTERS:-1], given[-1]
        return _Arguments(list(words), list(reals), iter(stack.words))

    @staticmethod
    def of_va_list(address: int) -> "_Arguments":
        saved, middle = _VaList.from_address(address), _WORD_REGISTERS * _WORD
        words = range(saved.word_offset, middle, _WORD)
        reals = range(saved.real_offset, middle + _REAL_REGISTERS * _REAL_SLOT, _REAL_SLOT)
        return _Arguments(
            [c_uint64.from_address(saved.registers + offset).value for offset in words],
            [c_double.from_address(saved.registers + offset).value for offset in reals],
            (saved.stack[index] for index in count()),
        )

    def word(self) -> int:
        return self._words.pop(0) if self._words else next(self._stack)

    def real(self) -> float:
        return (
            self._reals.pop(0)
            if self._reals
            else c_double.from_buffer(c_uint64(next(self._stack))).value
        )


@cache
def c_library() -> ctypes.CDLL:
    return ctypes.CDLL("msvcrt" if sys.platform == "win32" else None)


def flush_c_output() -> None:
    """C buffers its own output, which would otherwise appear after ours."""
    c_library().fflush(None)


@cache
def asl_services() -> dict[str, Any]:
    """By name. On another platform there are none, and C's own must serve."""
    if sys.platform != "linux" or platform.machine() != "x86_64" or sys.maxsize < 2**32:
        return {}
    stdout = c_void_p.in_dll(c_library(), "stdout").value or 0
    # Where each puts its text, and how many arguments before the format say so.
    targets: dict[str, tuple[Callable[..., int], int]] = {
        "printf": (partial(_to_file, file=stdout), 0),
        "fprintf": (_to_file, 1),
        "sprintf": (_to_memory, 1),
        "snprintf": (_to_memory, 2),
    }
    services: dict[str, Any] = {"strtod": _strtod()}
    for name, target in targets.items():
        services[name] = _Variadic(partial(_print, *target, False))
        if name != "printf":
            services[f"v{name}"] = _Variadic(partial(_print, *target, True))
    return services


def _print(put: Callable[..., int], n_leading: int, has_va_list: bool, *given: Any) -> int:
    from sbfgs_cli.simulation.adapters.printf import formatted

    arguments = _Arguments.of_call(*given)
    *target, template = (arguments.word() for _ in range(n_leading + 1))
    if has_va_list:
        arguments = _Arguments.of_va_list(arguments.word())
    return put(formatted(ctypes.string_at(template), arguments), *target)


def _to_file(text: bytes, file: int) -> int:
    written = c_library().fwrite(text, c_size_t(1), c_size_t(len(text)), c_void_p(file))
    return len(text) if written == len(text) else -1


def _to_memory(text: bytes, address: int, size: int = sys.maxsize) -> int:
    if size:
        ended = text[: size - 1] + b"\0"
        ctypes.memmove(address, ended, len(ended))
    return len(text)


def _strtod() -> Any:
    """The decimal mark is a point, whatever locale the user's program has set."""
    newlocale = CFUNCTYPE(c_void_p, c_int, ctypes.c_char_p, c_void_p)(("newlocale", c_library()))
    read = CFUNCTYPE(c_double, c_void_p, c_void_p, c_void_p)(("strtod_l", c_library()))
    plain = newlocale(1 << locale.LC_NUMERIC, b"C", None)
    return _Strtod(lambda text, end: read(text, end, plain))
