"""A digest of Python code and of all the data that it reaches, equal from one run to the next.

A pickle would not do: it holds file names, the order of sets and random identifiers of classes.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import PurePath
from types import (
    BuiltinFunctionType,
    CodeType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
)
from typing import Any

import numpy as np

from sbfgs_cli.simulation.fingerprint import OVERRIDE
from sbfgs_cli.simulation.journal.code import imported_by, uses_of
from sbfgs_cli.simulation.journal.objects import attributes_of, by_name, content_of
from sbfgs_cli.simulation.journal.origins import (
    Origin,
    binary_code,
    home_of,
    origin_of,
    origin_of_class,
)

_SCALARS = (type(None), bool, float, complex, range, type(...))
# Python shares equal constants, or not, as it pleases. Longer ones are data, and worth a reference.
_SHORT = {str: 1000, bytes: 1000, tuple: 30}


class Digester:
    """An object is read once. Later digests only refer to it, so they must be used together."""

    def __init__(self) -> None:
        self.stated: set[str] = set()  # the identities that the user has given
        self.opaque: list[str] = []  # the kinds of object that could not be read
        self.saw_code = False
        self._seen: dict[int, tuple[int, object]] = {}  # holding an object keeps its id its own
        self._unread: list[dict[str, Any]] = []  # of each module, what no code has named yet
        self._names: set[str] = set()
        self._names_all = False

    def __call__(self, *things: object) -> str:
        digest, pending = sha256(), list(things)
        while pending or (pending := self._named_in_modules()):
            thing: Any = pending.pop()
            if (text := _spelt(thing)) is not None:
                digest.update(f"{text},".encode())
            elif id(thing) in self._seen:
                digest.update(f"@{self._seen[id(thing)][0]},".encode())
            else:
                if type(thing) is not tuple or len(thing) > _SHORT[tuple]:
                    self._seen[id(thing)] = len(self._seen), thing
                parts = self._parts(thing)
                digest.update(f"{type(thing).__name__}{len(parts)},".encode(errors="replace"))
                pending += parts
        return digest.hexdigest()

    def _parts(self, thing: Any) -> list[object]:
        try:
            return list(self._read(thing))
        except Exception:
            self.opaque.append(type(thing).__name__)
            return []

    def _read(self, thing: Any) -> Iterable[object]:
        kind = type(thing)
        if kind in (list, tuple):
            return thing
        if kind is dict:
            return *thing, *thing.values()
        if kind in (str, bytes):
            return [_hashed(thing.encode(errors="surrogatepass") if kind is str else thing)]
        if kind is np.ndarray or isinstance(thing, np.generic):
            content = thing.tolist() if thing.dtype.kind in "OTV" else _hashed(_bytes_of(thing))
            return str(thing.dtype), thing.shape, content
        if isinstance(thing, ModuleType):
            return self._module(vars(thing))
        if stated := attributes_of(thing).get(OVERRIDE, getattr(kind, OVERRIDE, None)):
            self.stated.add(text := str(getattr(thing, OVERRIDE, stated)))
            return [text]
        match thing:
            case set() | frozenset():
                return kind, *sorted(thing, key=_rank), *by_name(attributes_of(thing))
            case CodeType():
                signature = thing.co_varnames, thing.co_argcount, thing.co_kwonlyargcount
                names = thing.co_names, thing.co_freevars
                return thing.co_code, thing.co_exceptiontable, thing.co_consts, names, signature
            case FunctionType():
                return self._function(thing)
            case MethodType():
                return thing.__func__, thing.__self__
            case BuiltinFunctionType():
                is_method = not isinstance(thing.__self__, ModuleType) and not home_of(thing)
                return thing.__qualname__, is_method and thing.__self__, self._home(thing)
            case np.ufunc() if not thing.__name__.endswith("(vectorized)"):
                return [thing.__name__]
            case property():
                return thing.fget, thing.fset
            case staticmethod() | classmethod():
                return [thing.__func__]
            case MemberDescriptorType() | GetSetDescriptorType():
                return [thing.__name__]
            case PurePath():
                return [str(thing)]
            case type():
                return self._class(thing)
        return kind, *content_of(thing), callable(thing) and self._home(thing)

    def _function(self, function: FunctionType) -> Iterator[object]:
        """Even a library's function may hold the user's, or their data, as a wrapper does."""
        namespace, origin = function.__globals__, origin_of(function.__globals__)
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                yield cell.cell_contents
        if origin == Origin.PLATFORM:
            yield function.__qualname__, getattr(function, "__wrapped__", None)
            return
        self.saw_code = True
        yield from (function.__defaults__, function.__kwdefaults__, *by_name(vars(function)))
        uses = uses_of(function.__code__)
        names = _public(namespace) if uses.has_any_global else uses.globals
        used = {name: namespace[name] for name in names if name in namespace}
        if origin == Origin.INSTALLED:
            # Its files stand for its code, but the user may have changed its module's settings.
            settings = {
                name: value
                for name, value in used.items()
                if not callable(value) or getattr(value, "__globals__", None) is namespace
            }
            yield function.__qualname__, binary_code(namespace), *by_name(settings)
            return
        self._names |= uses.names
        self._names_all |= uses.has_any_attribute
        yield from (function.__code__, *by_name(used), *imported_by(uses, namespace))

    def _class(self, kind: type) -> Iterable[object]:
        if (origin := origin_of_class(kind)) == Origin.PLATFORM:
            return [kind.__qualname__]
        if origin == Origin.INSTALLED:
            settings = {k: v for k, v in vars(kind).items() if k[0] != "_" and _is_setting(v)}
            return kind.__qualname__, kind.__bases__, self._home(kind), *by_name(settings)
        own = {name: v for name, v in vars(kind).items() if name[:2] != "__" or callable(v)}
        return type(kind), kind.__bases__, self._home(kind), *by_name(own)

    def _module(self, namespace: Mapping[str, Any]) -> Iterable[object]:
        """Only the members that some code names count, and more code may be met later."""
        if origin_of(namespace) == Origin.PLATFORM:
            return [namespace["__name__"]]
        members = {name: namespace[name] for name in _public(namespace)}
        if origin_of(namespace) == Origin.INSTALLED:
            self._unread.append({k: v for k, v in members.items() if _is_setting(v)})
        else:
            self._unread.append(members)
        return [binary_code(namespace)]

    def _named_in_modules(self) -> list[object]:
        parts = []
        for members in self._unread:
            named = [name for name in members if self._names_all or name in self._names]
            parts += by_name({name: members.pop(name) for name in named})
        return parts

    @staticmethod
    def _home(thing: object) -> str:
        return binary_code(home_of(thing))


def _spelt(thing: Any) -> str | None:
    """The exact text of a small constant."""
    kind = type(thing)
    if kind in _SCALARS or (kind in (str, bytes) and len(thing) <= _SHORT[kind]):
        return ascii(thing)
    if kind is int:
        return hex(thing)
    return f"{thing.dtype}({thing.item()!a})" if kind in (np.float64, np.int64) else None


def _rank(member: object, depth: int = 3) -> str:
    """Orders a set's members alike in every process, without following their cycles."""
    if (text := _spelt(member)) is not None or not depth:
        return text or ""
    if isinstance(member, frozenset):
        return str(sorted(_rank(part, depth - 1) for part in member))
    if isinstance(member, PurePath | np.generic | type | FunctionType):
        return getattr(member, "__qualname__", None) or str(member)
    parts = member if isinstance(member, tuple) else by_name(attributes_of(member))
    return str([_rank(part, depth - 1) for part in parts])


def _public(namespace: Mapping[str, Any]) -> list[str]:
    return [name for name in namespace if not name.startswith("__")]


def _is_setting(member: object) -> bool:
    return type(member) in (*_SCALARS, int, str, tuple, list, dict, np.ndarray)


def _bytes_of(array: Any) -> bytes:
    """A long double has padding, which holds anything."""
    return str(array.tolist()).encode() if array.dtype.char in "gG" else array.tobytes()


def _hashed(content: bytes) -> str:
    return sha256(content).hexdigest()
