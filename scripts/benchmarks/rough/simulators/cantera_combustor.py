"""Least NO from a lean methane combustor (GRI 3.0): a stirred flame zone, then burn-out.

The flame blows out not far from the best design, and the outputs then jump to those of a cold exit.
"""

import numpy as np

from scripts.benchmarks.requirements import Package
from scripts.benchmarks.rough.simulators.statement import Design
from scripts.benchmarks.simulations.cases.numerics import Array

NEEDS = Package("cantera", "bench-rough")

_MOST_CO, _LEAST_KELVIN = 20, 1800


def problem() -> Design:
    import cantera as ct

    gas = ct.Solution("gri30.yaml", transport_model=None)

    def burn(ratio: float, kelvin: float, flame_seconds: float, burnout_seconds: float) -> Array:
        """NO and CO in ppm, and the temperature, at the exit."""
        gas.TP = kelvin, 10 * ct.one_atm
        gas.set_equivalence_ratio(ratio, "CH4", "O2:1, N2:3.76")
        inlet = ct.Reservoir(gas, clone=True)
        gas.equilibrate("HP")
        flame, exhaust = ct.IdealGasReactor(gas, clone=True), ct.Reservoir(gas, clone=True)
        feed = ct.MassFlowController(inlet, flame, mdot=flame.mass / flame_seconds)
        ct.PressureController(flame, exhaust, primary=feed, K=0.01)
        ct.ReactorNet([flame]).advance(20 * flame_seconds)
        tail = ct.IdealGasConstPressureReactor(flame.phase, clone=True)
        ct.ReactorNet([tail]).advance(burnout_seconds)
        return np.append(1e6 * tail.phase["NO", "CO"].X, tail.T)

    def simulate(x: Array) -> Array:
        try:
            return burn(*x)
        except ct.CanteraError as error:
            raise ArithmeticError(str(error)) from error

    return Design(
        simulate=simulate,
        start=np.array([0.55, 700, 2e-3, 10e-3]),
        bounds=np.array([(0.4, 0.7), (550, 850), (0.1e-3, 5e-3), (0.5e-3, 20e-3)]),
        start_value=18.14703982,
        reference=1.720132801,
        n_outputs=3,
        at_least_0=lambda x, outputs: np.array([_MOST_CO - outputs[1], outputs[2] - _LEAST_KELVIN]),
        sizes=np.array([_MOST_CO, _LEAST_KELVIN]),
    )
