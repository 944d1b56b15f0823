"""A simulation with two outputs, whose best design is known in closed form."""

import math

import numpy as np

from sbfgs_cli import Simulation

# The cylinder of volume 10 with the least surface is as high as it is wide.
RADIUS = (5 / math.pi) ** (1 / 3)
BEST = [RADIUS, 2 * RADIUS]
COST = 6 * math.pi * RADIUS**2


def values(z):
    r, h = z
    return [2 * math.pi * r * (r + h), math.pi * r * r * h]


def gradients(z):
    r, h = z
    return math.pi * np.array([[4 * r + 2 * h, 2 * r], [2 * r * h, r * r]])


def by_name(function):
    return lambda z: dict(zip(["size", "cost"], function(z)[::-1], strict=True))


FORMS = {
    "both": (lambda z: (values(z), gradients(z)), True),
    "apart": (values, gradients),
    "dictionaries": (lambda z: (by_name(values)(z), by_name(gradients)(z)), True),
    "values": (values, None),
}


def logged_tank(form="both", **keywords):
    """The simulation, and the list of the points at which it has run."""
    (function, jac), points = FORMS[form], []

    def run(z):
        points.append(tuple(z))
        return function(z)

    run.journal_identity = form
    return Simulation(run, jac, ["cost", "size"], **keywords), points
