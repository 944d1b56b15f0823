import argparse
import ctypes
import importlib
import io
import logging
import math
import os
import random
import re
import site
import statistics
import sys
import tempfile
import threading
from abc import ABC
from collections import defaultdict, deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, make_dataclass
from enum import Enum
from functools import cached_property, lru_cache, partial, singledispatch
from pathlib import Path
from types import MappingProxyType, ModuleType, SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.linalg import lapack
from scipy.sparse.linalg import factorized

from sbfgs_cli.simulation.journal.digest import Digester
from tests.support.library import library


def fingerprint(*things):
    digester = Digester()
    digest = digester(*things)
    assert digester.opaque == []
    return digest


class Simulator:
    def __init__(self, data):
        self.data, self.itself = data, self

    def __call__(self, x):
        return self.data


@dataclass(slots=True)
class Plant:
    data: float


@dataclass(slots=True)
class Slotted(Plant):
    weight: float = 1.0


class Private:
    __slots__ = "__data"

    def __init__(self, data):
        self.__data = data


class Secretive(Simulator):
    def __getstate__(self):
        return {}


class Tagged(np.ndarray):
    pass


def having(thing, **attributes):
    for name, value in attributes.items():
        setattr(thing, name, value)
    return thing


def module(**members):
    return having(ModuleType("wave"), **members)


def compiled(source, **names):
    exec(source, names)
    return names["f"]


def pyomo_model(parameter=0, fixed=0, weight=1):
    m = pyo.ConcreteModel()
    m.unset = pyo.Param([1, 2], mutable=True)
    m.block = pyo.Block()
    m.block.p = pyo.Param([1, 2], initialize=parameter, mutable=True)
    m.x, m.y = pyo.Var(initialize=random.random()), pyo.Var()
    m.y.fix(fixed)
    m.u = pyo.ExternalFunction(math.sin)
    m.limit = pyo.Constraint(expr=weight * m.u(m.x) <= 1)
    return m


HOLDERS = {
    "Pyomo model": pyomo_model,
    "Pyomo parameter": lambda data: pyomo_model(data).block.p,
    "fixed variable": lambda data: pyomo_model(fixed=data),
    "closure": lambda data: lambda x: data,
    "default": lambda data: lambda x, data=data: data,
    "partial": lambda data: partial(max, data),
    "object": Simulator,
    "method": lambda data: Simulator(data).__call__,
    "global": lambda data: compiled("g = lambda: data\nf = lambda x: [g() for _ in x]", data=data),
    "constant": lambda data: compiled(f"f = lambda x: x * {data}"),
    "array": lambda data: {"table": [np.full(2000, data)]},
    "matrix": lambda data: sparse.csr_array([[data]]),
    "spline": lambda data: CubicSpline([0, 1, 2], [0, data, 0]),
    "namespace": lambda data: SimpleNamespace(queue=deque([data])),
    "builtin": lambda data: math.sin if data == 1 else math.cos,
    "ufunc": lambda data: np.sin if data == 1 else np.cos,
    "inherited slot": Slotted,
    "private slot": Private,
    "attribute that pickle is not told of": Secretive,
    "attribute of a function": lambda data: having(lambda x: x, data=data),
    "attribute of a list": lambda data: having(type("Table", (list,), {})(), data=data),
    "attribute of a number": lambda data: having(type("Metres", (float,), {})(), data=data),
    "attribute of an array": lambda data: having(np.ones(1).view(Tagged), unit=data),
    "content of a list's subclass": lambda data: type("Table", (list,), {})([data]),
    "class attribute": lambda data: make_dataclass("Plant", [], namespace={"data": data})(),
    "cached property": lambda data: type("Plant", (), {"k": cached_property(lambda _: data)})(),
    "factory": lambda data: defaultdict(lambda: data),
    "order": lambda data: dict.fromkeys([data, 3 - data]),
    "mask": lambda data: np.ma.masked_equal([1.0, 2.0], data),
    "enumeration": lambda data: Enum("Case", {"A": np.insert(np.ones(2000), 999, data)}).A,
    "huge integer": lambda data: 10**5000 + int(data),
    "set of objects": lambda data: {Simulator(data), Simulator(5.0), "north"},
    "library's wrapper": lambda data: np.vectorize(lambda x: data),
    "library's decorator": lambda data: singledispatch(lru_cache(lambda x: data)),
    "library's object": lambda data: argparse.Namespace(data=data),
    "factorisation": lambda data: factorized(sparse.csc_array([[data]])),
    "distribution": lambda data: statistics.NormalDist(data),
    "abstract class": lambda data: type("Plant", (ABC,), {"k": data})(),
    "pattern": lambda data: re.compile(str(data)),
    "Fortran routine": lambda data: lapack.dgesv if data == 1 else lapack.dposv,
    "view of a dictionary": lambda data: {"k": data}.values(),
    "seed": lambda data: np.random.default_rng(int(data)),
    "text buffer": lambda data: io.StringIO(str(data)),
    "C array": lambda data: (ctypes.c_double * 1)(data),
    "compiled library": lambda data: ctypes.CDLL(library(2 * data + 1)).funcadd_ASL,
    "thread's data": lambda data: having(threading.local(), data=data),
    "read-only mapping": lambda data: MappingProxyType({"k": data}),
    "module": lambda data: compiled("f = lambda: a.b.k", a=module(b=module(k=data))),
    "module in a closure": lambda data: (lambda settings: lambda: settings.k)(module(k=data)),
    "computed attribute": lambda data: compiled("f = lambda n: getattr(a, n)", a=module(k=data)),
    "computed global": lambda data: compiled("f = lambda n: globals()[n]", k=data),
    "Pyomo expression": lambda data: pyomo_model(weight=data),
    "attribute of a Pyomo model": lambda data: having(pyomo_model(), table=[data]),
}


@pytest.mark.parametrize("holder", HOLDERS)
def test_equal_for_a_copy_and_different_for_other_data(holder):
    first, again, other = (fingerprint(HOLDERS[holder](data)) for data in (1.0, 1.0, 2.0))
    assert first == again != other


def test_the_place_of_the_code_does_not_matter():
    assert fingerprint(compiled("f = lambda x: x")) == fingerprint(compiled("\n\nf = lambda x: x"))


def test_a_stated_identity_stands_for_the_code_and_data():
    a, b, c = Simulator(1), Simulator(2), Simulator(1)
    a.journal_identity, b.journal_identity, c.journal_identity = "v1", "v1", "v2"
    assert fingerprint(a) == fingerprint(b) != fingerprint(c)


def test_what_cannot_bear_on_a_result_does_not_matter():
    def machinery():
        with tempfile.NamedTemporaryFile() as file, ThreadPoolExecutor() as pool:
            logger = logging.getLogger(file.name)
            return fingerprint(file, pool, logger, threading.Lock(), sys.stdout, np.random.rand)

    assert machinery() == machinery()
    unused = (compiled("f = lambda: a.k", a=module(k=1, limit=k), k=k) for k in (1, 2))
    assert len(set(map(fingerprint, unused))) == 1


def test_what_cannot_be_read_is_named():
    digester = Digester()
    digester(Simulator(k for k in range(3)))
    assert digester.opaque == ["generator"]


@pytest.mark.parametrize("place", ["beside the script", "installed"])
@pytest.mark.parametrize(
    "source",
    ["from wave import f", "import wave\nf = lambda: wave.f()", "def f():\n import wave; wave.f()"],
)
def test_a_module_counts_whatever_it_is_called_and_however_it_is_imported(
    monkeypatch, place, source
):
    def with_code(version, result):
        (folder := Path(version).resolve()).mkdir()
        Path(folder, "wave.py").write_text(f"def f(): return {result}")
        with monkeypatch.context() as patch:
            patch.syspath_prepend(folder)
            patch.setitem(sys.modules, "wave", None)  # so that it is put back
            del sys.modules["wave"]
            if place == "installed":
                patch.setattr(site, "getusersitepackages", lambda: str(folder))
            return fingerprint(compiled(source))

    assert with_code("first", 3) == with_code("copy", 3) != with_code("other", 70)


def test_the_settings_of_an_installed_package_count(monkeypatch):
    monkeypatch.setattr(site, "getusersitepackages", os.getcwd)
    monkeypatch.syspath_prepend(os.getcwd())
    Path("plant.py").write_text(
        "RATE = 1\nrate = lambda: RATE\nf = lambda: rate()\nclass Pump: k = 1"
    )
    plant = importlib.import_module("plant")
    digests = set()
    for plant.RATE, plant.Pump.k in [(1, 1), (1, 1), (2, 1), (1, 2)]:
        digests.add(fingerprint(plant.f, plant.Pump()))
    assert len(digests) == 3


def test_a_script_under_a_profiler_is_the_users(monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", importlib.import_module("cProfile"))
    source = "class Profile:\n def value(self): return {}\nf = lambda: Profile().value()"
    scripts = (compiled(source.format(k), __name__="__main__") for k in (3, 70))
    assert len(set(map(fingerprint, scripts))) == 2


@pytest.mark.parametrize("share", [list, tuple, np.array, lambda data: dict(enumerate(data))])
def test_shared_data_are_read_once(monkeypatch, share):
    data, digester, read = share(range(100)), Digester(), []
    parts = digester._parts
    monkeypatch.setattr(digester, "_parts", lambda thing: read.append(thing) or parts(thing))
    for case in range(5):
        digester(partial(max, data, case), (data, case))
    assert sum(thing is data for thing in read) == 1
