"""Eleven sloppy log10 rates of a stiff kinase cascade with feedback, seen at two of four levels."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_misfit, observe
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

MINUTES = np.append(0, np.geomspace(0.02, 120, 40))
DOSES = np.array([0.1, 1.0])
SIGMA = 0.02


def model(logarithms: Array) -> Array:
    """Each level relaxes exponentially over a step, which is stable for any rates."""
    k = 10.0**logarithms
    on, off, (decay, feedback, leak) = k[:4], k[4:8], k[8:]
    active, states = [0.0] * 4, []
    for t, h in zip(MINUTES[1:], np.diff(MINUTES), strict=True):
        signal = np.multiply.outer(DOSES, np.exp(-decay * t)) / (1 + feedback * active[3]) + leak
        for level in range(4):
            drive = on[level] * signal
            rate = drive + off[level]
            steady = drive / rate
            signal = active[level] = steady + (active[level] - steady) * np.exp(-h * rate)
        states.append([active[1], active[3]])
    return np.array(states[3::2])


def case() -> Case:
    truth = np.log10([60, 4, 15, 0.8, 40, 1.5, 9, 0.2, 0.05, 5, 0.003])
    data = observe(model, truth, SIGMA, seed=9)
    start = [0] * 8 + [-1, 0, -2]
    return calibration(start, -4, 3, residuals=[gaussian_misfit(model, data, SIGMA)])
