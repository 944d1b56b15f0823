import runpy

import numpy as np
import pytest

from tests.support.command import ROOT

EXAMPLE = runpy.run_path(str(ROOT / "models" / "conductivity.py"))


def test_the_field_is_recovered_in_few_simulations():
    result = EXAMPLE["solve"](ftol=1e-3)
    assert result.status == 0
    assert result.unknown_evaluations <= 50
    assert result.fun == pytest.approx(365.6, rel=1e-3)
    assert np.corrcoef(result.x, EXAMPLE["TRUTH"])[0, 1] > 0.95
