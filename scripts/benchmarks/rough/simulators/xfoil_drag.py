"""Least drag of a 12% thick four-digit section at CL = 0.7, with a limit on its moment.

XFOIL prints CD to five decimals, which are three digits, and sometimes does not converge.
"""

import numpy as np

from scripts.benchmarks.requirements import Program
from scripts.benchmarks.rough.simulators.statement import Design
from scripts.benchmarks.simulations.cases.numerics import Array

NEEDS = Program("xfoil")

_LEAST_MOMENT = -0.08


def _simulate(x: Array) -> Array:
    # The example declares a `Program`, which needs XFOIL to be installed.
    from models.xfoil_drag import xfoil

    outputs = xfoil.fun(**dict(zip(xfoil.inputs, x.tolist(), strict=True)))
    return np.array([outputs["drag"], outputs["moment"]])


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
