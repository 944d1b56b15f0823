import math
import random
from collections import deque
from functools import partial
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy import sparse
from scipy.interpolate import CubicSpline

from sbfgs_cli.simulation.journal.digest import Digester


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


def compiled(source, **names):
    exec(source, names)
    return names["f"]


def pyomo_model(parameter=0, fixed=0):
    m = pyo.ConcreteModel()
    m.unset = pyo.Param([1, 2], mutable=True)
    m.block = pyo.Block()
    m.block.p = pyo.Param([1, 2], initialize=parameter, mutable=True)
    m.x, m.y = pyo.Var(initialize=random.random()), pyo.Var()
    m.y.fix(fixed)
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
