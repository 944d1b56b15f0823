"""Teaching a model of elements by hand, as the loop would."""

from itertools import pairwise

import numpy as np

from sbfgs_cli.methods.auto.models.protocol import Jet, Observation


def observe(function, z, centre=None, scales=None):
    """`function` gives a value for each element, and a derivative for each coordinate."""
    values, gradients = function(z)
    values = np.atleast_1d(values)
    return Observation(
        jet=Jet(values, gradients),
        coordinates=z,
        step=0 * z if centre is None else z - centre,
        rounding=1e-16 * np.abs(z),
        scales=np.ones(len(z)) if scales is None else scales,
        weights=np.ones(len(values)),
        noise=np.zeros(len(values)),
        hessians=None,
    )


def teach(model, function, path, scales=None):
    """Move the model's centre along the path, from its first point."""
    with np.errstate(all="ignore"):
        for centre, z in pairwise(path):
            model.learn(observe(function, z, centre, scales), moves=True)
    return model


def quadratic(hessian):
    return lambda z: (z @ hessian @ z / 2, hessian @ z)
