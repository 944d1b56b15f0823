"""Fit six Hazen-Williams coefficients of EPANET's Net3 to a day of pressures and tank levels.

The data are synthetic. Pumps switch on the tanks' levels, so the pressures jump, and EPANET stores
its results in single precision.
"""

import tempfile
from pathlib import Path

import numpy as np

from scripts.benchmarks.requirements import Package
from scripts.benchmarks.rough.simulators.statement import Fit
from scripts.benchmarks.simulations.cases.numerics import Array

NEEDS = Package("wntr", "bench-rough")

_GAUGES = ["15", "35", "123", "167", "203", "219", "253", "1", "2", "3"]
_INCHES = [9, 13, 17, 21, 25]  # the diameters that divide the pipes into groups
_TRUTH = np.array([85, 105, 95, 125, 110, 135])
_SCATTER = 0.1  # metres


def problem() -> Fit:
    import wntr

    path = Path(wntr.__file__).parent / "library" / "networks" / "Net3.inp"
    network = wntr.network.WaterNetworkModel(str(path))
    network.options.time.duration = 24 * 3600
    network.options.quality.parameter = "NONE"
    pipes = [pipe for _, pipe in network.pipes()]
    groups = np.digitize([pipe.diameter / 0.0254 for pipe in pipes], _INCHES)

    def pressures(roughness: Array) -> Array:
        for pipe, group in zip(pipes, groups, strict=True):
            pipe.roughness = float(roughness[group])
        simulator = wntr.sim.EpanetSimulator(network)
        with tempfile.TemporaryDirectory() as folder:
            try:
                results = simulator.run_sim(f"{folder}/run", convergence_error=True)
            except (wntr.epanet.exceptions.EpanetException, RuntimeError) as error:
                raise ArithmeticError(str(error)) from error
        return results.node["pressure"][_GAUGES].to_numpy(float).ravel()

    exact = pressures(_TRUTH)
    data = exact + np.random.default_rng(0).normal(0, _SCATTER, len(exact))
    return Fit(
        simulate=lambda roughness: (pressures(roughness) - data) / _SCATTER,
        start=np.full(6, 120.0),
        bounds=np.array([(60.0, 150.0)] * 6),
        start_value=36499.81542,
        reference=124.5245831,
    )
