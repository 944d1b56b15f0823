"""Least drag of a 12% thick four-digit section at CL = 0.7, with a limit on its moment.

XFOIL prints CD to five decimals, which are three digits, and sometimes does not converge.
"""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from scripts.benchmarks.requirements import Program
from scripts.benchmarks.rough.simulators.statement import Design
from scripts.benchmarks.simulations.cases.numerics import Array

NEEDS = Program("xfoil")

_KEYS = "PLOP\nG\n\nLOAD foil.dat\nfoil\nPANE\nOPER\nVISC 1e6\nITER 50\nCL 0.7\n\nQUIT\n"
_ITERATION = re.compile(r"rms: *(\S+).*?Cm = *(-?[\d.]+) +CD = *([\d.]+)", re.DOTALL)
_CONVERGED = 1e-4  # XFOIL's own limit on the rms
_PATIENCE = 20  # seconds; a run takes well under one
_LEAST_MOMENT = -0.08


def _section(camber: float, camber_at: float, thickest_at: float) -> str:
    """Coordinates from the trailing edge, over the top and back."""
    x = (1 - np.cos(np.linspace(0, np.pi, 81))) / 2
    s = x ** (np.log(0.3) / np.log(thickest_at))
    half = 0.6 * (0.2969 * s**0.5 - 0.126 * s - 0.3516 * s**2 + 0.2843 * s**3 - 0.1015 * s**4)
    mean = camber * (1 - ((x - camber_at) / np.where(x < camber_at, camber_at, 1 - camber_at)) ** 2)
    top, bottom = np.column_stack([x, mean + half]), np.column_stack([x, mean - half])
    return "".join(f"{along:.18e} {up:.18e}\n" for along, up in [*top[::-1], *bottom[1:]])


def _printout(section: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "foil.dat").write_text(section)
        try:
            return subprocess.run(
                "xfoil", input=_KEYS, cwd=folder, capture_output=True, text=True, timeout=_PATIENCE
            ).stdout
        except subprocess.TimeoutExpired as error:
            raise ArithmeticError("XFOIL hung") from error


def _simulate(x: Array) -> Array:
    # Without graphics, Debian's build dies of SIGFPE after its last iteration. So the exit status
    # says nothing, and the last residual tells whether it converged.
    iterations = _ITERATION.findall(_printout(_section(*x)))
    if not iterations or not float(iterations[-1][0]) < _CONVERGED:
        raise ArithmeticError("XFOIL did not converge")
    _, moment, drag = iterations[-1]
    return np.array([drag, moment], float)


def problem() -> Design:
    return Design(
        simulate=_simulate,
        start=np.array([0.02, 0.4, 0.3]),
        bounds=np.array([(0, 0.06), (0.2, 0.7), (0.22, 0.42)]),
        start_value=0.00683,
        reference=0.00573,
        n_outputs=2,
        at_least_0=lambda x, outputs: outputs[1:] - _LEAST_MOMENT,
        sizes=np.array([-_LEAST_MOMENT]),
        slack=1.3e-3,  # the last digit of the moment
    )
