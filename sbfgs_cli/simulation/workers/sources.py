"""The user's modules as they were when the solve began.

A worker may start days later. If it imported a file that has been edited since, the solve would
mix two models, and the journal would record the new one as the old.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import ExtensionFileLoader, ModuleSpec, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType

from sbfgs_cli.core.errors import Mishap
from sbfgs_cli.core.files import digest_of_file
from sbfgs_cli.simulation.workers.origins import is_users


class Sources:
    """A finder of modules, which steps in only for a file that has changed."""

    def __init__(self) -> None:
        self._texts: dict[str, tuple[Path, bytes]] = {}
        self._compiled: dict[str, tuple[Path, str]] = {}  # with their digests
        for name, module in list(sys.modules.items()):
            if type(module) is not ModuleType or name == "__main__":
                continue
            loader = vars(module).get("__loader__")
            if type(loader) not in (SourceFileLoader, ExtensionFileLoader):
                continue
            if is_users(name, path := Path(loader.path)):  # type: ignore[union-attr]
                with suppress(OSError):
                    if type(loader) is SourceFileLoader:
                        self._texts[name] = path, path.read_bytes()
                    else:
                        self._compiled[name] = path, digest_of_file(path)

    @contextmanager
    def in_force(self) -> Iterator[None]:
        sys.meta_path.insert(0, self)
        try:
            yield
        finally:
            sys.meta_path.remove(self)

    def find_spec(self, name: str, *_: object, **__: object) -> ModuleSpec | None:
        if name in self._compiled:
            path, digest = self._compiled[name]
            if path.is_file() and digest_of_file(path) != digest:
                raise Mishap(f"{path} has changed since the solve began")
        if name not in self._texts:
            return None
        path, text = self._texts[name]
        # Another machine may keep the module elsewhere.
        if not os.path.isdir(path.parent) or (path.is_file() and path.read_bytes() == text):
            return None
        return spec_from_file_location(name, path, loader=_TextLoader(name, path, text))


class _TextLoader(SourceFileLoader):
    def __init__(self, name: str, path: Path, text: bytes) -> None:
        super().__init__(name, str(path))
        self._text = text

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._text, self.path, "exec", dont_inherit=True)
