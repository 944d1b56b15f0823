"""A worker runs the code that the solve began with, and can hand it on to its own processes."""

import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from sbfgs_cli.core.errors import Mishap
from sbfgs_cli.simulation.adapters.imported import find_function
from sbfgs_cli.simulation.box import Order
from tests.support.algebra import call, variables
from tests.support.command import read_sol, report_of
from tests.support.gateways import ask, journalled
from tests.support.library import library
from tests.support.nl import Nl

[x] = variables(1)

# Its second call edits the files and then crashes, so that a new worker must load them.
LIBRARY = """
import os
from pathlib import Path
from sbfgs_cli import Simulation
from edited_neighbour import LEVEL

def run(z):
    if z[0] != 0 and not os.path.exists("edited"):
        Path("edited").touch()
        Path("edited_neighbour.py").write_text("LEVEL = -1000")
        Path(__file__).write_text(Path(__file__).read_text().replace("z[0] - 3", "z[0] - 50"))
        os._exit(1)
    return LEVEL + (z[0] - 3) ** 2, [2 * (z[0] - 3)]

sim = Simulation(run, jac=True)
"""


def test_a_library_and_its_neighbour_may_be_edited_in_mid_solve(monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    Path("library.py").write_text(LIBRARY)
    Path("edited_neighbour.py").write_text("LEVEL = 7")
    model = Nl([call(0, x)], [0], functions=["sim"]).write()
    report = report_of(model, "-i", "library.py", "workers=1")
    assert Path("edited").exists()
    assert [report["objective"], *read_sol("model.sol").x] == pytest.approx([7, 3])


def test_a_module_that_is_deleted_in_mid_solve_is_still_run(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    Path("deleted_module.py").write_text("def double(x):\n    return 2 * x[0], [2.0]\n")
    with journalled(importlib.import_module("deleted_module").double, workers=1) as gateway:
        os.remove("deleted_module.py")
        assert ask(gateway, (0, 4)) == [8]


def test_a_worker_does_not_run_a_compiled_library_that_has_been_rebuilt():
    function = find_function("bowl", [shutil.copy(library(), "f.so")])

    def simulate(x):
        return function.evaluate(x.tolist(), np.ones(1, bool), Order.VALUE).value, [0.0]

    with journalled(simulate, workers=1) as gateway:
        os.replace(shutil.copy(library(5.0), "new.so"), "f.so")
        with pytest.raises(Mishap, match=r"f\.so has changed since the solve loaded it"):
            ask(gateway, (0, 4))


def test_a_loaded_library_that_is_written_into_gives_no_more_results():
    function = find_function("bowl", [shutil.copy(library(), "f.so")])
    with open("f.so", "ab") as file:
        file.write(b"more")
    with pytest.raises(Mishap, match="has changed since the solve loaded it"):
        function.evaluate([1.0], np.ones(1, bool), Order.VALUE)


SCRIPT = """
import multiprocessing
from dataclasses import dataclass

@dataclass
class Part:
    size: float

def square(part):
    return Part(part.size**2)

def simulate(x):
    total = 0
    for method in ("fork", "spawn"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            total += pool.apply(square, [Part(float(x[0]))]).size
    return total, 4 * x

if __name__ == "__main__":
    from sbfgs_cli import minimize
    print(minimize(simulate, [3.0], jac=True, options={"workers": 1, "max_iter": 0}).fun)
"""


def test_a_box_may_hand_the_scripts_functions_and_classes_to_a_pool():
    Path("script.py").write_text(SCRIPT)
    assert subprocess.check_output([sys.executable, "script.py"], timeout=120) == b"18.0\n"


CACHED = """
import functools, threading
from sbfgs_cli import minimize

@functools.cache
def load():
    return threading.Lock(), 5.0

load()
print(minimize(None, [1.0], residuals=lambda x: x - load()[1], workers=1).x.round(3))
"""


def test_a_script_may_keep_its_simulator_in_a_cache():
    Path("script.py").write_text(CACHED)
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "[5.]\n"
