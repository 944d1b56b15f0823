"""An almost linear fit: six dyes' concentrations (mol/L), from a spectrum with stray light."""

import numpy as np

from scripts.benchmarks.simulations.cases.fitting import calibration, gaussian_misfit, observe
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.cases.statement import Case

WAVELENGTHS = np.linspace(400, 700, 61)[:, None]  # nm
PEAKS, WIDTHS = np.array([[440, 485, 520, 565, 600, 650], [35, 30, 45, 30, 40, 35]])  # nm
HEIGHTS = np.array([2e4, 7e4, 9e3, 1.1e5, 4e4, 8e4])  # L/mol, over the cell's path
SPECTRA = HEIGHTS * np.exp(-(((WAVELENGTHS - PEAKS) / WIDTHS) ** 2))
STRAY_LIGHT, SIGMA = 2e-3, 1e-3


def absorbances(concentrations: Array) -> Array:
    transmitted = 10.0 ** (-SPECTRA @ concentrations)
    return -np.log10((transmitted + STRAY_LIGHT) / (1 + STRAY_LIGHT))


def case() -> Case:
    data = observe(absorbances, [4e-5, 2e-7, 6e-5, 7e-6, 3e-6, 1.2e-5], SIGMA, seed=26)
    return calibration([2e-6] * 6, 0, residuals=[gaussian_misfit(absorbances, data, SIGMA)])
