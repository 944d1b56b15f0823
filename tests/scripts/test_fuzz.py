"""A short run of what `scripts/fuzz` does at length."""

import pytest

from tests.support.fuzzing import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_a_damaged_input_is_read_or_refused(name):
    assert {TARGETS[name].accepts(seed) for seed in range(50)} == {True, False}
