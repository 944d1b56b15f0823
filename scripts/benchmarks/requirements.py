"""Packages and programs that a benchmark can do without."""

import importlib
import shutil
from contextlib import suppress
from dataclasses import dataclass


def can_import(module: str) -> bool:
    """It imports the module, which spares each forked run from doing so."""
    with suppress(ImportError):
        importlib.import_module(module)
        return True
    return False


@dataclass(frozen=True)
class Package:
    module: str
    extra: str

    def lack(self) -> str | None:
        """What is missing and how to install it, or None."""
        if can_import(self.module):
            return None
        return f"`{self.module}` cannot be imported. Run `pip install -e '.[{self.extra}]'`."


@dataclass(frozen=True)
class Program:
    """One whose Debian package has the same name."""

    name: str

    def lack(self) -> str | None:
        if shutil.which(self.name):
            return None
        return f"`{self.name}` is not on the PATH. On Debian, run `apt-get install {self.name}`."
