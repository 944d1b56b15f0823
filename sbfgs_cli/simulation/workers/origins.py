"""Which modules are the user's own, judged by where their files lie and never by their names."""

import os
import site
import sysconfig
from functools import cache
from pathlib import Path


@cache
def is_users(name: str, file: Path) -> bool:
    path = Path(os.path.abspath(file))
    is_installed = any(
        map(path.is_relative_to, (*site.getsitepackages(), site.getusersitepackages()))
    )
    is_standard = path.resolve().is_relative_to(Path(sysconfig.get_path("stdlib")).resolve())
    return not (is_installed or is_standard or name.partition(".")[0] == "sbfgs_cli")
