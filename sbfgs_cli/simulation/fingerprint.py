"""The digest by which release 0.1.0 identified a journal. A change would lock such journals.

It is exact for arrays, so it still serves for algebra. It overlooks some of the places where
Python keeps code and data, so `journal.digest` identifies functions.
"""

import functools
import numbers
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from contextlib import suppress
from enum import Enum
from hashlib import sha256
from pathlib import PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

OVERRIDE = "journal_identity"

_PLAIN = (numbers.Number, np.generic, str, bytes, range, Enum, PurePath, type(None))
_DATA_PACKAGES = ("builtins", "collections", "datetime", "types", "numpy", "scipy", "pandas")
_LIBRARY_FOLDERS = tuple(
    sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")
)


def fingerprint(*things: object) -> str:
    digest = sha256()
    seen: dict[int, tuple[int, object]] = {}  # holding each object keeps its id from being reused
    pending: list[Any] = list(things)
    while pending:
        thing = pending.pop()
        if isinstance(thing, _PLAIN):
            digest.update(f"{thing!r},".encode(errors="replace"))
        elif id(thing) in seen:
            digest.update(f"@{seen[id(thing)][0]},".encode())
        elif isinstance(thing, np.ndarray) and not thing.dtype.hasobject:
            digest.update(f"{thing.dtype}{thing.shape}".encode() + thing.tobytes())
        else:
            # Python shares equal tuples, or not, as it pleases.
            if not isinstance(thing, tuple):
                seen[id(thing)] = len(seen), thing
            parts = list(_parts(thing))
            digest.update(f"{type(thing).__name__}{len(parts)},".encode())
            pending += parts
    return digest.hexdigest()


def _parts(thing: Any) -> Iterable[object]:
    if isinstance(thing, ModuleType):
        return [thing.__name__]
    attributes = dict(getattr(thing, "__dict__", {}))
    if stated := attributes.get(OVERRIDE, getattr(type(thing), OVERRIDE, None)):
        return [str(stated)]
    match thing:
        case list() | tuple():
            return thing
        case np.ndarray():
            return thing.ravel().tolist()
        case dict():
            return _sorted_items(thing)
        case set() | frozenset():
            return sorted(map(fingerprint, thing))
        case CodeType():
            return thing.co_code, thing.co_names, thing.co_consts
        case FunctionType():
            return _function_parts(thing)
        case np.ufunc():
            return [thing.__name__]
        case MethodType():
            return thing.__func__, thing.__self__
        case functools.partial():
            return thing.func, thing.args, thing.keywords
        case property():
            return [thing.fget]
        case staticmethod() | classmethod():
            return [thing.__func__]
        case type() if _is_library(thing.__module__):
            return [thing.__qualname__]
        case type():
            own = {name: v for name, v in attributes.items() if name[:2] != "__" or callable(v)}
            return thing.__bases__, own
    if _is_library(type(thing).__module__):
        return _library_parts(thing)
    slots = (getattr(thing, name, None) for name in getattr(thing, "__slots__", ()))
    return type(thing), attributes, *slots


def _function_parts(function: FunctionType) -> Iterator[object]:
    if _is_library(function.__module__):
        yield from (function.__module__, function.__qualname__)
        yield getattr(function, "__wrapped__", None)
        return
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:
            yield None
    names = sorted(set(_names(function.__code__)))
    for used in (function.__globals__[name] for name in names if name in function.__globals__):
        yield used
        if isinstance(used, ModuleType) and not _is_library(used.__name__):
            yield [vars(used)[name] for name in names if name in vars(used)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _sorted_items(mapping: dict[Any, Any]) -> list[tuple[Any, Any]]:
    """A dictionary that was filled from a set has another order in each process."""
    return sorted(mapping.items(), key=lambda item: fingerprint(item[0]))


def _library_parts(thing: Any) -> Iterable[object]:
    module = type(thing).__module__
    if module.partition(".")[0] in _DATA_PACKAGES and not module.startswith("numpy.random"):
        with suppress(Exception):
            reduced = thing.__reduce_ex__(4)
            return [list(part) if isinstance(part, Iterator) else part for part in reduced]
    if module.startswith("pyomo.") and hasattr(thing, "parent_component"):
        return _pyomo_data(thing.parent_component())
    # Others, such as files and loggers, hold much that differs from run to run.
    return [getattr(thing, "__dict__", {}).get("__wrapped__")]


def _pyomo_data(component: Any) -> Iterator[object]:
    """The parameters and fixed variables in it. Other values are a start, or a solution."""
    from pyomo.core import Block, Param, Var

    if isinstance(component, Block):
        for block in component.values():
            yield from block.component_objects((Param, Var))
    elif isinstance(component, Param):
        yield component.extract_values_sparse(), component.default()
    elif isinstance(component, Var):
        yield {index: variable.value for index, variable in component.items() if variable.fixed}


@functools.cache
def _is_library(module: str | None) -> bool:
    """Whether the module is Python's or installed, and not the user's own work."""
    package = (module or "").partition(".")[0]
    path = getattr(sys.modules.get(package), "__file__", None) or ""
    return package in (*sys.stdlib_module_names, "sbfgs_cli") or path.startswith(_LIBRARY_FOLDERS)
