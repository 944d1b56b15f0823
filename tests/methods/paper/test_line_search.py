import math

import numpy as np
import pytest

from sbfgs_cli.methods.paper.line_search import Outcome, Trial, search


def along(value, slope):
    return lambda step: Trial(step, value(step), slope(step))


def wavy(rng):
    """A parabola with ripples, of any scale, that descends at 0."""
    centre, size, ripple = 10.0 ** rng.uniform([-4, -6, -3], [1.5, 6, 0])
    rate = rng.uniform(1, 40)
    return along(
        lambda a: size * ((a / centre - 1) ** 2 + ripple * math.cos(rate * a / centre)),
        lambda a: (
            size / centre * (2 * (a / centre - 1) - ripple * rate * math.sin(rate * a / centre))
        ),
    )


def assert_strong_wolfe(phi, found):
    start, end = phi(0.0), phi(found.step)
    assert found.outcome == Outcome.WOLFE
    assert end.value <= start.value + 1e-4 * found.step * start.slope
    assert abs(end.slope) <= 0.9 * abs(start.slope)


def test_steps_meet_the_strong_wolfe_conditions():
    rng = np.random.default_rng(0)
    for _ in range(500):
        phi = wavy(rng)
        assert_strong_wolfe(phi, search(phi, 100.0))


def test_a_good_unit_step_takes_one_trial():
    steps = []
    found = search(along(lambda a: steps.append(a) or (a - 1.2) ** 2, lambda a: 2 * (a - 1.2)), 2.0)
    assert (found.step, found.anchor, steps) == (1, 0, [0, 1])


def test_descent_up_to_the_limit_is_reported():
    found = search(along(lambda a: -a, lambda a: -1.0), 2.0)
    assert (found.outcome, found.step) == (Outcome.AT_LIMIT, 2)


def test_a_slope_that_the_values_contradict_ends_the_search():
    found = search(along(lambda a: a, lambda a: -1.0), 2.0)
    assert (found.outcome, found.step) == (Outcome.STUCK, 0)


def test_a_step_that_cannot_be_evaluated_is_shortened():
    phi = along(lambda a: (a - 0.01) ** 2 if a < 0.02 else math.inf, lambda a: 2 * (a - 0.01))
    assert_strong_wolfe(phi, search(phi, 2.0))


@pytest.mark.parametrize("reach", [0.3, 0.01])
def test_the_search_goes_on_until_a_second_endpoint_has_curvature(reach):
    phi = along(lambda a: math.exp(a) - 4 * a, lambda a: math.exp(a) - 4)
    found = search(phi, 2.0, lambda anchor, step: abs(step - anchor) < reach)
    assert_strong_wolfe(phi, found)
    assert 0 < abs(found.step - found.anchor) < reach


def test_a_step_that_failed_is_never_an_endpoint():
    phi = along(lambda a: math.inf if 0.5 < a < 0.85 else (a - 0.8) ** 2, lambda a: 2 * (a - 0.8))
    anchors = []
    search(phi, 2.0, lambda anchor, step: anchors.append(anchor))
    assert anchors
    assert all(math.isfinite(phi(anchor).value) for anchor in anchors)
