"""Whose a piece of code is, judged by where its file lies and never by its name alone."""

import os
import site
import sys
import sysconfig
from collections.abc import Mapping
from enum import Enum, auto
from functools import cache
from hashlib import sha256
from importlib.machinery import EXTENSION_SUFFIXES, SOURCE_SUFFIXES
from pathlib import Path
from types import ModuleType
from typing import Any

from sbfgs_cli.core.files import digest_of_file

# An upgrade of these changes results by rounding at most, and should not cost a journal.
_PLATFORM = ("numpy", "scipy", "pandas", "pyomo")
_IMMUTABLE, _HEAP_TYPE = 1 << 8, 1 << 9  # of `type.__flags__`


class Origin(Enum):
    PLATFORM = auto()  # known by its name
    INSTALLED = auto()  # known by its package's files
    USER = auto()  # known by its code and data


def origin_of(namespace: Mapping[str, Any]) -> Origin:
    """`namespace` is a module's."""
    name, file = str(namespace.get("__name__")), namespace.get("__file__")
    if name.partition(".")[0] == "sbfgs_cli":
        return Origin.PLATFORM
    if isinstance(file, str):
        return _origin_of_file(file)
    is_built_in = getattr(namespace.get("__spec__"), "origin", None) in ("built-in", "frozen")
    return Origin.PLATFORM if is_built_in else Origin.USER


def home_of(thing: Any) -> Mapping[str, Any]:
    """The namespace of the module that a class or a compiled function names as its own."""
    module = sys.modules.get(str(getattr(thing, "__module__", None)))
    return vars(module) if module else {}


def origin_of_class(kind: type) -> Origin:
    """A class that is made at run time, or under a profiler, names a module that lacks it."""
    home = home_of(kind)
    if kind.__flags__ & _IMMUTABLE or not kind.__flags__ & _HEAP_TYPE:
        return origin_of(home) if home else Origin.PLATFORM
    is_at_home = kind.__qualname__.partition(".")[0] in home and kind.__module__ != "__main__"
    return origin_of(home) if is_at_home else Origin.USER


def binary_code(namespace: Mapping[str, Any]) -> str:
    """A digest of the files whose code cannot be followed: installed, or compiled."""
    file = namespace.get("__file__")
    if not isinstance(file, str) or origin_of(namespace) == Origin.PLATFORM:
        return ""
    if package := _installed_package(file):
        return _digest_of_code(package)
    return _digest_of_code(Path(file)) if _is_compiled(file) else ""


def find_in_extensions(thing: object) -> tuple[str, str] | None:
    """Its name in a compiled module, and the digest of that."""
    for module in list(sys.modules.values()):
        if isinstance(module, ModuleType) and _is_compiled(vars(module).get("__file__")):
            for name, member in vars(module).items():
                if member is thing:
                    return name, binary_code(vars(module))
    return None


def _is_compiled(file: object) -> bool:
    return str(file).endswith(tuple(EXTENSION_SUFFIXES))


@cache
def _origin_of_file(file: str) -> Origin:
    if package := _installed_package(file):
        return Origin.PLATFORM if package.name in _PLATFORM else Origin.INSTALLED
    is_standard = Path(file).resolve().is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return Origin.PLATFORM if is_standard else Origin.USER


@cache
def _installed_package(file: str) -> Path | None:
    path = Path(os.path.abspath(file))
    for folder in (*site.getsitepackages(), site.getusersitepackages()):
        if path.is_relative_to(folder):
            return Path(folder, path.relative_to(folder).parts[0])
    return None


@cache
def _digest_of_code(path: Path) -> str:
    """Taken once, since a process goes on running what it has loaded."""
    endings = (*SOURCE_SUFFIXES, *EXTENSION_SUFFIXES)
    files = sorted(file for file in (path, *path.rglob("*")) if file.name.endswith(endings))
    return sha256(" ".join(map(digest_of_file, files)).encode()).hexdigest()
