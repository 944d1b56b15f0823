"""The measurement of noise from values alone."""

from zlib import crc32

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from sbfgs_cli import minimize
from sbfgs_cli.methods.noise import NoiseMeter

pytestmark = pytest.mark.filterwarnings("ignore:.* has no gradient")


def test_noise_is_found_even_where_its_first_values_form_a_curve(monkeypatch):
    class Started(Exception):
        pass

    def intercept(progress, start):
        raise Started(progress, start)

    def noisy(x):
        return 5 + x @ x + 1e-6 * np.random.default_rng(crc32(x.tobytes())).normal()

    monkeypatch.setattr("sbfgs_cli.methods.auto.method.minimise", intercept)
    with pytest.raises(Started) as started:
        minimize(noisy, [1.0, 2.0])
    progress, start = started.value.args
    meter, found = NoiseMeter(progress), []
    for _ in range(100):  # each time along another line
        meter.measure(start.point, np.linspace(0.5, 0.9, 2) / (1 + meter.count / 100))
        found.append(meter.levels(start.point)[0].item())
    assert sum(level < 1e-8 for level in found) <= 1
    assert np.median(found) == pytest.approx(1e-6, rel=0.5)


@pytest.mark.parametrize("seed", range(2))
def test_no_row_of_many_is_held_to_less_than_its_noise(seed):
    targets = np.linspace(1, 2, 60)

    def rows(x):
        random = np.random.default_rng([seed, crc32(x.tobytes())])
        return x[1:] ** 2 - x[0] * targets + 1e-5 * random.uniform(-1, 1, len(targets))

    equations = NonlinearConstraint(rows, 0, 0, lambda x: np.c_[-targets, np.diag(2 * x[1:])])
    result = minimize(
        lambda x: (x[0] - 2) ** 2,
        np.ones(61),
        jac=lambda x: np.eye(61)[0] * 2 * (x[0] - 2),
        constraints=equations,
    )
    assert result.success
    assert result.x[1:] == pytest.approx((2 * targets) ** 0.5, rel=1e-4)
