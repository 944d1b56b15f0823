"""When the hyperparameters are searched for anew, which takes most of the solver's time."""

from unittest.mock import Mock

import numpy as np
import pytest

from sbfgs_cli.methods.auto.models.kriging import model
from sbfgs_cli.problem.scaling import Poles
from sbfgs_cli.problem.stage import BoxSample
from tests.support.observations import observe

N_INPUTS, N_SAMPLES = 8, 60


def wave(z):
    return np.array([np.sin(z.sum()) + z @ z])


@pytest.mark.parametrize(("departure", "searches"), [(0.0, 0), (1.0, 1)])
def test_only_a_surprising_sample_calls_for_a_search_at_once(monkeypatch, departure, searches):
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (N_SAMPLES, N_INPUTS))
    runs = [BoxSample(z, wave(z)) for z in points]
    first = observe(lambda z: (wave(z), 0 * z), points[0])
    poles = Poles(np.full(N_INPUTS, -10.0), np.ones(N_INPUTS), np.zeros(N_INPUTS, bool))
    with np.errstate(all="ignore"):
        kriging = model.Kriging(False, first, poles, lambda: runs)
        monkeypatch.setattr(model, "fit", fit := Mock(wraps=model.fit))
        between = points[:2].mean(axis=0)
        runs.append(BoxSample(between, wave(between) + departure))
        kriging.refit(first.scales, first.noise)
    assert fit.call_count == searches
