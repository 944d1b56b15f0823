"""The examples on real programs, where those are installed."""

import runpy
import shutil

import pytest

from tests.support.command import ROOT


def example(name, program, run_name="__main__"):
    if not shutil.which(program):
        pytest.skip(f"needs {program}")
    return runpy.run_path(str(ROOT / "models" / name), run_name=run_name)


def test_the_diodes_parameters_are_found_within_their_errors():
    result = example("ngspice/diode.py", "ngspice")["result"]
    assert result.success
    for name, true in {"IS": 4e-12, "N": 1.3, "RS": 0.7, "ISR": 2e-9, "IKF": 0.05}.items():
        assert result.x[name] == pytest.approx(true, abs=5 * result.standard_errors[name])


def test_the_amplifier_meets_its_specifications_with_the_least_power():
    result = example("ngspice/amplifier.py", "ngspice")["result"]
    assert (result.status, result.fun) == (0, pytest.approx(6.444e-4, rel=1e-3))
    assert result.outputs["pm"] > 59.99


def test_xfoil_gives_its_drag():
    xfoil = example("xfoil_drag.py", "xfoil", "example")["xfoil"]
    outputs = xfoil.try_run(camber=0.02, camber_at=0.4, thickest_at=0.3).outputs
    assert outputs["drag"] == pytest.approx(0.00683, abs=2e-5)
