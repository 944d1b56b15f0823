"""The library of functions.c: building it, writing models that call it, and reading its log."""

import atexit
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import pytest

from tests.support.algebra import call
from tests.support.command import call as run_here
from tests.support.command import read_sol, report_of
from tests.support.nl import Nl

NAMES = ("bowl", "wave", "spread", "wells", "fussy", "wrong", "chatty", "texted", "lazy")
bowl, wave, spread, wells, fussy, wrong, chatty, texted, lazy = (
    partial(call, i) for i in range(len(NAMES))
)

_HEADERS = Path("/usr/include/ampl-netlib-solvers")


@cache
def library(centre=3.0):
    """Built against AMPL's own header, so that our idea of its structures is put to the test."""
    if not (os.environ.get("CI") or (shutil.which("cc") and _HEADERS.is_dir())):
        pytest.skip("needs a C compiler and funcadd.h")
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    source, path = Path(__file__).with_name("functions.c"), Path(folder, "functions.so")
    flags = ["-shared", "-fPIC", f"-I{_HEADERS}", f"-DCENTRE={centre}"]
    subprocess.run(["cc", *flags, source, "-o", path, "-lm"], check=True)
    return str(path)


def write(objective, start, suffix="", **fields):
    return Nl([objective], start, functions=NAMES, **fields).write(suffix=suffix)


def solve(objective, start, *options, run=run_here, **fields):
    """The report, with the point as `x`."""
    report = report_of(write(objective, start, **fields), "-i", library(), *options, run=run)
    return report | {"x": read_sol("model.sol").x}


@dataclass(frozen=True)
class Logged:
    name: str
    order: int
    arguments: tuple


def logged_calls():
    """Those since the last look."""
    log = Path("calls.log")
    lines = map(str.split, log.read_text().splitlines() if log.exists() else [])
    log.unlink(missing_ok=True)
    return [Logged(name, int(order), tuple(map(float, rest))) for name, order, *rest in lines]
