"""The region after a trial."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sbfgs_cli.methods.auto import parameters as P
from sbfgs_cli.methods.auto.region import Region, blamed
from sbfgs_cli.methods.auto.state import State
from sbfgs_cli.methods.auto.step import Step
from sbfgs_cli.methods.optimality import Iterate


def resized(
    state: State, step: Step, trial: Iterate | None, gain: float, ratio: float, is_kriged: bool
) -> Region:
    """A first trial that is wildly off blames the scales, and any other the region."""
    centre, region, scaling = state.centre, state.region, state.scaling
    if step.is_exploring and trial:
        # Under loud noise, a region within the runs that show a slope would hide it again.
        lengths = region.lengths(trial.x) * state.is_loud
        return replace(region, radii=np.maximum(region.radii, lengths))
    errors = state.merit.errors(trial, step) if trial and ratio < P.POOR else None
    if ratio <= P.ACCEPTED and scaling.is_at_start and is_kriged:
        size = max(abs(state.merit(centre.point)), step.predicted)
        suspects = blamed(errors, step.x != centre.x)
        if (suspects & scaling.is_inferred).any() or not trial:
            suspects &= scaling.is_inferred
        if (-gain > P.WILD_RISE * size > 0 or not trial) and suspects.any():
            factor = max(P.MOST_SHRINKING, (size / -gain) ** 0.5) if trial else P.AFTER_FAILURE
            return replace(region, scaling=scaling.shrunk(suspects, factor))
    x = step.undamped if ratio > P.GOOD and step.undamped is not None else step.x
    return region.resized(x, ratio, errors)
