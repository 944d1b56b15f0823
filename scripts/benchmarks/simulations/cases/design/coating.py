"""An antireflection coating on glass whose worst reflectance in the visible band is least."""

import numpy as np
from scipy.optimize import Bounds

from scripts.benchmarks.simulations.cases.numerics import Array, last_point
from scripts.benchmarks.simulations.cases.statement import Case, Typical, linear, problem, simulated

INDICES, GLASS = np.array([1.38, 2.3, 1.38, 2.3, 1.38, 2.3]), 1.52  # from the air inwards
WAVELENGTHS = np.linspace(420, 680, 27)  # nm
N = len(INDICES)
TYPICAL = Typical(np.append(np.full(N, 50.0), 0.01), 0.01, (0.01,))


def excess_reflectance(x: Array) -> tuple[Array, Array]:
    """x is the thicknesses in nm, and then a ceiling on the reflectance."""
    admittance = np.full(len(WAVELENGTHS), GLASS, complex)
    slopes = np.zeros((N, len(WAVELENGTHS)), complex)
    for layer in reversed(range(N)):
        index = INDICES[layer]
        wavenumber = 2 * np.pi * index / WAVELENGTHS
        cos, sin = np.cos(wavenumber * x[layer]), np.sin(wavenumber * x[layer])
        denominator = cos + 1j * sin * admittance / index
        admittance = (admittance * cos + 1j * index * sin) / denominator
        slopes /= denominator**2
        slopes[layer] = 1j * wavenumber * (index - admittance**2 / index)
    amplitude = (1 - admittance) / (1 + admittance)
    by_thickness = (-4 * amplitude.conj() * slopes / (1 + admittance) ** 2).real
    return abs(amplitude) ** 2 - x[N], np.column_stack([by_thickness.T, -np.ones(len(amplitude))])


def case() -> Case:
    ceiling = simulated(last_point(excess_reflectance), -np.inf, 0)
    bounds = Bounds(np.append(np.full(N, 5.0), 0), np.append(np.full(N, 250.0), 1))
    start = [100, 50, 15, 45, 40, 15, 0.05]
    return problem(start, linear(np.eye(N + 1)[N]), (), bounds, [ceiling])
