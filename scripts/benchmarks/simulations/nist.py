"""NIST's 27 Statistical Reference Datasets for nonlinear regression, with certified answers.

Only the formulas are here, in NIST's letters. The data are read from the user's copy.
"""

import re
from collections.abc import Callable
from pathlib import Path

import click
import numpy as np
from numpy import arctan, cos, exp, pi, sin

from scripts.benchmarks.simulations.cases.fitting import calibration
from scripts.benchmarks.simulations.cases.numerics import Array
from scripts.benchmarks.simulations.catalogue import Problem

_COMPLEX_STEP = 1e-100


def saturation(b: Array, x: Array) -> Array:
    return b[0] * (1 - exp(-b[1] * x))


def chwirut(b: Array, x: Array) -> Array:
    return exp(-b[0] * x) / (b[1] + b[2] * x)


def gauss(b: Array, x: Array) -> Array:
    peaks = sum(b[i] * exp(-(((x - b[i + 1]) / b[i + 2]) ** 2)) for i in (2, 5))
    return b[0] * exp(-b[1] * x) + peaks


def lanczos(b: Array, x: Array) -> Array:
    return sum(b[i] * exp(-b[i + 1] * x) for i in (0, 2, 4))


def rational(b: Array, x: Array) -> Array:
    top = len(b) // 2 + 1
    return np.polyval(b[:top][::-1], x) / (1 + x * np.polyval(b[top:][::-1], x))


def enso(b: Array, x: Array) -> Array:
    cycles = (12, b[1], b[2]), b[3:6], b[6:9]
    return b[0] + sum(c * cos(2 * pi * x / t) + s * sin(2 * pi * x / t) for t, c, s in cycles)


MODELS: dict[str, Callable[[Array, Array], Array]] = {
    "Bennett5": lambda b, x: b[0] * (b[1] + x) ** (-1 / b[2]),
    "BoxBOD": saturation,
    "Chwirut1": chwirut,
    "Chwirut2": chwirut,
    "DanWood": lambda b, x: b[0] * x ** b[1],
    "ENSO": enso,
    "Eckerle4": lambda b, x: b[0] / b[1] * exp(-0.5 * ((x - b[2]) / b[1]) ** 2),
    "Gauss1": gauss,
    "Gauss2": gauss,
    "Gauss3": gauss,
    "Hahn1": rational,
    "Kirby2": rational,
    "Lanczos1": lanczos,
    "Lanczos2": lanczos,
    "Lanczos3": lanczos,
    "MGH09": lambda b, x: b[0] * (x**2 + x * b[1]) / (x**2 + x * b[2] + b[3]),
    "MGH10": lambda b, x: b[0] * exp(b[1] / (x + b[2])),
    "MGH17": lambda b, x: b[0] + b[1] * exp(-x * b[3]) + b[2] * exp(-x * b[4]),
    "Misra1a": saturation,
    "Misra1b": lambda b, x: b[0] * (1 - (1 + b[1] * x / 2) ** -2),
    "Misra1c": lambda b, x: b[0] * (1 - (1 + 2 * b[1] * x) ** -0.5),
    "Misra1d": lambda b, x: b[0] * b[1] * x / (1 + b[1] * x),
    "Nelson": lambda b, x: b[0] - b[1] * x[0] * exp(-b[2] * x[1]),
    "Rat42": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)),
    "Rat43": lambda b, x: b[0] / (1 + exp(b[1] - b[2] * x)) ** (1 / b[3]),
    "Roszman1": lambda b, x: b[0] - b[1] * x - arctan(b[2] / (x - b[3])) / pi,
    "Thurber": rational,
}


def read_folder(folder: Path) -> list[Problem]:
    """Those of the datasets that it has, under NIST's file names."""
    paths = [path for name in MODELS if (path := folder / f"{name}.dat").is_file()]
    if not paths:
        raise click.ClickException(f"{folder} has none of NIST's files, such as Misra1a.dat")
    return list(map(_read_dataset, paths))


def _read_dataset(path: Path) -> Problem:
    model, text = MODELS[path.stem], path.read_text()
    try:
        # A parameter's row has two starts, the certified value and its standard deviation.
        table = np.array([row.split() for row in re.findall(r"b\d+ =(.*)", text)], float)
        starts, certified = table.T[:2], table[:, 2]
        data = np.loadtxt(text.rsplit("Data:", 1)[1].splitlines()[1:]).T
        y, x = (np.log(data[0]), data[1:]) if path.stem == "Nelson" else data
    except (IndexError, ValueError) as error:
        raise click.ClickException(f"{path} is not in NIST's format") from error

    def residuals(b: Array) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            columns = [model(b + step, x).imag for step in 1j * _COMPLEX_STEP * np.eye(len(b))]
            return model(b, x) - y, np.column_stack(columns) * (1 / _COMPLEX_STEP)

    case = calibration(starts[0], residuals=[{"fun": residuals, "jac": True}])
    return Problem(f"nist.{path.stem}", case, certified=certified, published_starts=starts)
