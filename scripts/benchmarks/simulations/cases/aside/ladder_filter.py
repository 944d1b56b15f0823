"""A lossy low-pass ladder in farads and henries, whose gain is closest to Butterworth's."""

import numpy as np
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, complex_step
from scripts.benchmarks.simulations.cases.statement import Case, Typical, problem

SOURCE, LOAD, COIL_LOSS = 50.0, 75.0, 4e6  # Ω, Ω, Ω/H
CUTOFF = 2 * np.pi * 1e7  # rad/s
FREQUENCIES = CUTOFF * np.geomspace(0.1, 3, 30)[:, None]
WANTED = -0.6 - 10 * np.log10(1 + (FREQUENCIES / CUTOFF) ** 10)  # dB
START = np.array([1e-10, 1e-6, 3e-10, 1.5e-6, 2e-10])
TYPICAL = Typical(START, 10.0)


def deviation(x: Array) -> Array:
    """The gain's mean square error. Phasors are pairs, to leave complex steps for derivatives."""

    def quarter_turn(phasor: Array) -> Array:
        return np.array([-phasor[1], phasor[0]])

    voltage = np.array([1.0, 0.0])[:, None, None] * np.ones_like(FREQUENCIES)
    current = voltage / LOAD
    for place, part in enumerate(x):
        if place % 2:
            voltage = voltage + part * (FREQUENCIES * quarter_turn(current) + COIL_LOSS * current)
        else:
            current = current + part * FREQUENCIES * quarter_turn(voltage)
    drive = ((voltage + SOURCE * current) ** 2).sum(axis=0)
    gain = 10 * np.log10(4 * SOURCE / LOAD / drive)
    return ((gain - WANTED) ** 2).mean(axis=0)


def case() -> Case:
    return problem(START, unknown=[complex_step(deviation)], bounds=Bounds(START / 20, 20 * START))
