"""The WSCC grid of 9 buses and 3 machines, per unit on 100 MVA.

The network, limits and costs are those of MATPOWER's `case9`. The machines' reactances, inertias
and damping are those of the Power System Toolbox's `da3m9bst`. Both follow J. H. Chow (1982).
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np


class Line(NamedTuple):
    ends: tuple[int, int]
    impedance: complex
    charging: float
    rating: float

    def admittance(self) -> np.ndarray:
        """The currents into the two ends, for each unit of their voltages."""
        series, shunt = 1 / self.impedance, 0.5j * self.charging
        return np.array([[series + shunt, -series], [-series, series + shunt]])


class Machine(NamedTuple):
    power_range: tuple[float, float]
    cost: tuple[float, float, float]  # $/h, for each 1, MW and MW²
    reactance: float  # transient, x'd
    inertia: float  # H, in seconds
    damping: float


BASE_MVA = 100
HERTZ = 60
BUSES = range(1, 10)
VOLTAGE_RANGE = 0.9, 1.1
REACTIVE_RANGE = -3, 3
EMF_RANGE = 0.5, 1.5  # not in the sources; it keeps trial points physical

LOADS = {5: 0.9 + 0.3j, 7: 1 + 0.35j, 9: 1.25 + 0.5j}
MACHINES = {
    1: Machine((0.1, 2.5), (150, 5, 0.11), reactance=0.0608, inertia=13.64, damping=9.6),
    2: Machine((0.1, 3.0), (600, 1.2, 0.085), reactance=0.1198, inertia=6.4, damping=2.5),
    3: Machine((0.1, 2.7), (335, 1, 0.1225), reactance=0.1813, inertia=3.01, damping=1.0),
}
LINES = [
    Line((1, 4), 0.0576j, charging=0, rating=2.5),
    Line((2, 8), 0.0625j, charging=0, rating=2.5),
    Line((3, 6), 0.0586j, charging=0, rating=3.0),
    Line((4, 5), 0.017 + 0.092j, charging=0.158, rating=2.5),
    Line((5, 6), 0.039 + 0.17j, charging=0.358, rating=1.5),
    Line((6, 7), 0.0119 + 0.1008j, charging=0.209, rating=1.5),
    Line((7, 8), 0.0085 + 0.072j, charging=0.149, rating=2.5),
    Line((8, 9), 0.032 + 0.161j, charging=0.306, rating=2.5),
    Line((9, 4), 0.01 + 0.085j, charging=0.176, rating=2.5),
]


def positions(buses: Iterable[int]) -> list[int]:
    return [BUSES.index(bus) for bus in buses]


def bus_admittance(lines: Iterable[Line]) -> np.ndarray:
    Y = np.zeros((len(BUSES), len(BUSES)), complex)
    for line in lines:
        ends = positions(line.ends)
        Y[np.ix_(ends, ends)] += line.admittance()
    return Y
