"""The data that an object holds, wherever it keeps them."""

import copyreg
import ctypes
import io
import random
import struct
import threading
import weakref
from collections.abc import ItemsView, Iterable, Iterator, KeysView, Mapping, ValuesView
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from types import MappingProxyType, MemberDescriptorType
from typing import Any

import numpy as np

from sbfgs_cli.core.files import digest_of_file
from sbfgs_cli.simulation.journal.origins import (
    Origin,
    find_in_extensions,
    home_of,
    origin_of,
    origin_of_class,
)

# Their objects carry work and messages, differ from run to run, and hold nothing of a model.
_MACHINERY = (
    *("_abc", "_io", "_multiprocessing", "_queue", "_thread", "concurrent", "distributed"),
    *("ipykernel", "logging", "multiprocessing.heap", "multiprocessing.pool"),
    *("multiprocessing.queues", "multiprocessing.synchronize", "os", "socket", "subprocess"),
    *("tempfile", "threading", "tqdm", "typing"),
)


class Opaque(Exception):
    """The object has content that Python cannot read."""


def attributes_of(thing: object) -> dict[str, Any]:
    """Its `__dict__`, and the slots of all its classes, without running the user's code."""
    attributes = {}
    for slot in _slots(type(thing)):
        with suppress(AttributeError):
            attributes[slot.__qualname__] = slot.__get__(thing)
    with suppress(AttributeError):
        attributes.update(object.__getattribute__(thing, "__dict__"))
    return attributes


def by_name(attributes: Mapping[Any, Any]) -> list[object]:
    return [part for name in sorted(attributes, key=str) for part in (name, attributes[name])]


def content_of(thing: Any) -> Iterable[object]:
    kind, attributes = type(thing), attributes_of(thing)
    match thing:
        case io.StringIO() | io.BytesIO():
            return [thing.getvalue()]
        case weakref.ref():
            return [thing()]
        case ContextVar():
            return [thing.get(None)]
        case MappingProxyType():
            return [dict(thing)]
        case KeysView() | ValuesView() | ItemsView():
            return list(thing)
        case threading.local():
            return by_name(vars(thing))
        case ctypes.CDLL():
            return _library(thing)
        case ctypes._CFuncPtr():  # type: ignore[attr-defined]
            # It keeps its library, or the Python function that it calls.
            return attributes.get("__name__"), thing._objects
    if _is_machinery(kind) or _is_default_generator(thing):
        return ()
    if origin_of_class(kind) == Origin.USER:
        return *by_name(attributes), *(_native(thing) if _has_native_content(kind) else ())
    if "__wrapped__" in attributes:  # a cache, or a compiler
        return [attributes["__wrapped__"]]
    if isinstance(thing, io.IOBase):
        return ()
    if kind.__module__.startswith("pyomo.") and hasattr(kind, "is_component_type"):
        from sbfgs_cli.simulation.journal.components import content_of_component

        return list(content_of_component(thing))
    if kind.__name__ == "SuperLU":
        return thing.L, thing.U, thing.perm_r, thing.perm_c
    if _has_native_content(kind):
        return _native(thing)
    # What a library would pickle leaves out its caches.
    with suppress(Exception):
        return _pickled(thing)
    return by_name(attributes)


def _native(thing: Any) -> list[object]:
    with suppress(Exception):
        return _pickled(thing)
    with suppress(TypeError, ValueError):
        return [memoryview(thing).tobytes()]
    if isinstance(thing, dict):
        return [list(dict.items(thing)), *by_name(attributes_of(thing))]
    # A routine of f2py's does not say which module it is from.
    if callable(thing) and (place := find_in_extensions(thing)):
        return [*place, *by_name(getattr(thing, "__dict__", {}))]
    raise Opaque


def _pickled(thing: Any) -> list[object]:
    reducer = copyreg.dispatch_table.get(type(thing))
    reduced = reducer(thing) if reducer else thing.__reduce_ex__(4)
    if isinstance(reduced, str):  # the name of a constant
        return [reduced]
    return [
        list(part) if isinstance(part, Iterator) else by_name(part) if type(part) is dict else part
        for part in reduced
    ]


def _is_default_generator(thing: object) -> bool:
    """Each process seeds these anew, and objects refer to them that never draw a number."""
    return thing is getattr(random.random, "__self__", None) or thing is np.random.mtrand._rand


def _library(library: ctypes.CDLL) -> list[object]:
    """One that is named without a folder is the system's."""
    name = library._name
    return [digest_of_file(Path(name)) if name and Path(name).is_file() else name]


def _has_native_content(kind: type) -> bool:
    """Whether its objects are larger than their attributes explain. `pickle` asks the same."""
    pointers = len(_slots(kind)) + (kind.__dictoffset__ > 0) + (kind.__weakrefoffset__ > 0)
    explained = object.__basicsize__ + struct.calcsize("P") * pointers
    return bool(kind.__itemsize__) or kind.__basicsize__ > explained


def _slots(kind: type) -> list[MemberDescriptorType]:
    members = (m for base in kind.__mro__ if "__slots__" in vars(base) for m in vars(base).values())
    return [member for member in members if isinstance(member, MemberDescriptorType)]


def _is_machinery(kind: type) -> bool:
    is_listed = any(f"{kind.__module__}.".startswith(f"{name}.") for name in _MACHINERY)
    return is_listed and origin_of(home_of(kind)) != Origin.USER
