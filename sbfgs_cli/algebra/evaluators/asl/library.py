"""Finding or building `pynumero_ASL`, the library that Pyomo's wheel lacks."""

import os
import platform
import shutil
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from sbfgs_cli.core.errors import Refusal

_NAMES = {"win32": "pynumero_ASL.dll", "darwin": "libpynumero_ASL.dylib"}
_NAME = _NAMES.get(sys.platform, "libpynumero_ASL.so")
_HEADER_FOLDERS = ("include/ampl-netlib-solvers", "include/asl", "include")
_ADVICE = (
    "on Debian or Ubuntu, run `sudo apt-get install g++ libamplsolver-dev`; "
    "elsewhere, `pyomo build-extensions` builds the library with CMake"
)


def find_library() -> Path | None:
    """Pyomo's own copy, where Pyomo would look for it, or else ours.

    Asking Pyomo would mean importing it and running `ldconfig`, which outlast a small solve.
    """
    home = _pyomo_folder()
    folders: list[Path | str] = [
        home / "lib",
        *os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep),
        home / "bin",
        *os.environ.get("PATH", "").split(os.pathsep),
        Path(sys.prefix, "lib"),
        _cache_folder(),
    ]
    candidates = (os.path.join(folder, _NAME) for folder in folders if folder)
    return next((Path(path) for path in candidates if os.path.isfile(path)), None)


def install_library() -> str:
    """Build the library into the user's cache unless there is one, and say where it is."""
    if (found := find_library()) and is_loadable(found):
        return f"PyNumero's ASL library is already installed: {found}"
    import subprocess
    import tempfile

    compiler = shutil.which(os.environ.get("CXX", "g++")) or shutil.which("c++")
    prefixes = map(Path, (sys.prefix, "/usr/local", "/usr"))
    folders = (prefix / folder for prefix in prefixes for folder in _HEADER_FOLDERS)
    headers = next((folder for folder in folders if (folder / "asl_pfgh.h").exists()), None)
    if not compiler or not headers:
        missing = "a C++ compiler" if not compiler else "ASL's headers"
        raise Refusal(f"cannot build the ASL library without {missing}: {_ADVICE}")

    target = _cache_folder() / _NAME
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=target.parent) as scratch:
            draft = Path(scratch, _NAME)
            flags = ["-O2", "-shared", "-fPIC", "-w", f"-I{headers}", "-o", str(draft)]
            # Linked statically, the library outlives the system's ASL package.
            command = [compiler, *flags, str(_pyomo_source()), "-l:libamplsolver.a", "-ldl"]
            build = subprocess.run(command, capture_output=True, text=True, check=False)
            if build.returncode:
                cause = " ".join(build.stderr.strip().splitlines()[:1])
                raise Refusal(f"cannot build the ASL library ({cause}): {_ADVICE}")
            draft.replace(target)
    except OSError as error:
        raise Refusal(f"{target}: cannot write: {error.strerror}") from None
    return f"Built PyNumero's ASL library: {target}"


def is_loadable(library: Path) -> bool:
    import ctypes

    try:
        return hasattr(ctypes.CDLL(str(library)), "EXTERNAL_AmplInterface_new_file")
    except OSError:
        return False


def has_interface() -> bool:
    """Whether this release of Pyomo, which may be later than ours, can drive the library."""
    try:
        return hasattr(import_module("pyomo.contrib.pynumero.asl"), "AmplInterface")
    except ImportError:
        return False


def _pyomo_source() -> Path:
    spec = find_spec("pyomo")
    if spec is None or spec.origin is None:
        raise Refusal("cannot build the ASL library without Pyomo: run `pip install pyomo`")
    return Path(spec.origin).parent / "contrib" / "pynumero" / "src" / "AmplInterface.cpp"


def _pyomo_folder() -> Path:
    if chosen := os.environ.get("PYOMO_CONFIG_DIR"):
        return Path(chosen)
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA", ""), "Pyomo")
    return Path(os.path.expanduser("~/.pyomo"))


def _cache_folder() -> Path:
    root = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(root, "sbfgs", platform.machine())
